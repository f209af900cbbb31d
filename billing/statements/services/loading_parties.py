"""A bundle's parties in the database. What a company's other contracts rely on is never changed by a load."""

from datetime import date, datetime
from decimal import Decimal

from billing.settlement import inputs
from billing.settlement.bundle.reading import CONTRACT
from contracts.activity.services.audit import log
from contracts.dispatch.services.loading import unstorable
from contracts.parties.models import CalendarDay, Company, Side, TaxRate
from contracts.parties.selectors import calendar_of
from contracts.terms.clock import DAY, FIRST_YEAR, days_between
from contracts.terms.faults import BadInput, Fault
from contracts.terms.text import msg

# A contract's dates lie between its baselines' first candidate day and its last payment.
CALENDAR_BEFORE, CALENDAR_AFTER = 120 * DAY, 183 * DAY


def find_company(side: Side, party: inputs.Company, now: datetime) -> tuple[Company, list[Fault]]:
    """By registration number; where the bundle gives none, by name. One that is not found is created."""
    known, key = Company.objects.filter(side=side), f"{side}.registration_number"
    number = party.registration_number
    found = list(known.filter(registration_number=number) if number else known.filter(name=party.name))
    if len(found) == 1:
        if found[0].name == party.name:
            return found[0], []
        message = msg(
            "登録番号 %(number)s は「%(known)s」として登録済みのため、「%(name)s」ではなくその名称を使います。",
            number=number,
            known=found[0].name,
            name=party.name,
        )
        return found[0], [Fault(message, CONTRACT, column=key)]
    if found or known.filter(registration_number=number).exists():
        message = msg("「%(name)s」を他の会社と区別できません。登録番号を指定してください。", name=party.name)
        raise BadInput([Fault(message, CONTRACT, column=key)])
    company = Company(side=side, name=party.name, registration_number=number, address=party.address)
    if messages := list(unstorable(company)):
        raise BadInput(Fault(message, CONTRACT, column=side) for message in messages)
    company.save()
    log(None, msg("バンドルから会社を登録"), company, company=company, at=now)
    return company, []


def _has_contracts(company: Company) -> bool:
    return company.provider_contracts.exists() or company.tso_contracts.exists()


def pinned_rate(company: Company, party: inputs.Company, terms: inputs.Contract, now: datetime) -> Decimal | None:
    """The rate to fix on the contract. A rate that changes during it must be the company's own dated one."""
    days = [min(month.last, terms.last_day) for month in terms.periods]
    rates = [party.tax_rate_on(day) for day in days]
    if len(set(rates)) == 1:
        # A provider that names no rate bears no such tax, whatever its other contracts say.
        return rates[0] or Decimal(0) if company.side == Side.PROVIDER else rates[0]
    if not company.tax_rates.exists() and not _has_contracts(company):
        dated = {date(FIRST_YEAR, 1, 1): party.tax_rate} | {each.start: each.rate for each in party.tax_rates}
        for row in (
            TaxRate(company=company, valid_from=day, rate=rate) for day, rate in dated.items() if rate is not None
        ):
            row.save()
            log(None, msg("バンドルから事業税率を登録"), row, company=company, at=now)
    if [company.tax_rate_on(day) for day in days] != [rate or 0 for rate in rates]:
        message = msg(
            "提供期間の途中で変わる「%(name)s」の税率が、登録済みの税率と異なります。会社の設定で税率を合わせてください。",
            name=company.name,
        )
        raise BadInput([Fault(message, CONTRACT, column=f"{company.side}.tax_rates")])
    return None


def take_calendar(tso: Company, terms: inputs.Contract, now: datetime) -> list[Fault]:
    """A TSO's first contract brings its calendar. After that the portal's holds, with a warning where they differ."""
    given = terms.calendar
    if not tso.calendar_days.exists() and not _has_contracts(tso):
        kinds = (
            dict.fromkeys(given.removed_closing_days, CalendarDay.Kind.OPEN)
            | dict.fromkeys(given.added_closing_days, CalendarDay.Kind.CLOSED)
            | dict.fromkeys(given.added_holidays, CalendarDay.Kind.HOLIDAY)
        )
        for day, kind in sorted(kinds.items()):
            row = CalendarDay.objects.create(company=tso, day=day, kind=kind)
            log(None, msg("バンドルから営業日カレンダーを登録"), row, company=tso, at=now)
    kept = calendar_of(tso)
    if kept == given:
        return []
    differing = [
        day
        for day in days_between(terms.start - CALENDAR_BEFORE, terms.end + CALENDAR_AFTER)
        if (kept.is_business_day(day), kept.is_weekday(day)) != (given.is_business_day(day), given.is_weekday(day))
    ]
    message = msg(
        "営業日カレンダーが「%(name)s」の登録済みのものと異なります（%(days)s）。"
        "算定には登録済みのものを使うため、期日や金額がバンドルと変わることがあります。",
        name=tso.name,
        days="、".join(map(str, differing)),
    )
    return [Fault(message, CONTRACT, column="calendar")] if differing else []
