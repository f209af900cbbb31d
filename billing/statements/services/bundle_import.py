"""Importing a bundle into the database, as `chosei load` does.

A bundle holds past records, so deadlines and approvals do not apply to it. An import never changes a tax rate or a
calendar on which a company's other contracts rely.
"""

import hashlib
from collections.abc import Iterable, Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from datetime import date, datetime
from decimal import Decimal

import numpy as np
from django.db import transaction
from django.utils.translation import gettext as _

from billing.metering.services.loading import load_series
from billing.settlement import inputs
from billing.settlement.bundle.contract_toml import write_contract
from billing.settlement.bundle.files import Source, pack
from billing.settlement.bundle.reading import CONTRACT, read_bundle, read_inputs
from billing.settlement.bundle.writing import write_tables
from billing.statements.hooks import load_payment_dates
from billing.statements.selectors.inputs import UNIT_FIELDS
from billing.statements.services.agreed_amounts import load_amounts
from contracts.activity.services.audit import log
from contracts.bids.services import loading as bids
from contracts.common import bulk
from contracts.common.models import Counter
from contracts.common.priority import gives_way
from contracts.common.progress import step
from contracts.dispatch.rules.storage import unstorable
from contracts.dispatch.services import loading as dispatch
from contracts.outages.services import loading as outages
from contracts.parties.models import CalendarDay, Company, Side, TaxRate
from contracts.parties.selectors import calendar_of
from contracts.parties.services.companies import make_known
from contracts.registry.models import Contract, Unit, UnitTerms
from contracts.registry.services.locking import inputs_changed
from contracts.terms.clock import DAY, FIRST_YEAR, day_of, days_between
from contracts.terms.faults import BadInput, Fault
from contracts.terms.overrides import plain_terms
from contracts.terms.records import Band, PriceSheet
from contracts.terms.text import Message, msg
from contracts.terms.versions import CURRENT

TABLES = ("prices", "starts", "overpower", "outages", "activations", "trades", "market_prices", "payments", "agreed")
# The calendar matters from the first day that a baseline may use, before the contract, to its last payment, after it.
CALENDAR_BEFORE, CALENDAR_AFTER = 120 * DAY, 183 * DAY


@dataclass(frozen=True)
class Loaded:
    contract: Contract
    created: bool  # False: this very bundle was loaded before, and nothing changed
    warnings: Sequence[Fault] = ()


@dataclass(frozen=True)
class _Prepared:
    """All that can be worked out before anything is locked."""

    source: Source
    bundle: inputs.Inputs
    digest: str
    terms: Sequence[UnitTerms]  # not saved, nor are their units
    unstorable: Sequence[Message]
    prices: Sequence[bids.PreparedSheet]


def load_bundle(source: Source, *, now: datetime, rules: int | None = None, may_fork: bool = False) -> Loaded:
    """Import all of a bundle, or raise `BadInput` and import nothing. Missing meter values can be uploaded later.

    Its files are read by their own version of the rules, as `read_bundle` chooses it. The portal settles by today's.
    Only a command may allow `may_fork`, by which a large bundle's series are read in processes of their own.
    """
    step(_("バンドルを読んでいます"))
    bundle = read_inputs(source, rules, may_fork=may_fork)
    try:
        step(_("内容を確かめています"))
        digest = digest_of(bundle)
        if earlier := _loaded_before(source, bundle, digest):
            return earlier
        terms = _units_terms(bundle)
        messages = [message for row in (*(each.unit for each in terms), *terms) for message in unstorable(row)]
        return _load(_Prepared(source, bundle, digest, terms, messages, bids.prepare_prices(bundle.prices)), now)
    except BadInput as error:
        raise BadInput(replace(each, file=bundle.files.get(each.file, each.file)) for each in error.faults) from None


def digest_of(bundle: inputs.Inputs) -> str:
    """A hash of the content, so that a folder and its zip, or one table in two encodings, count as the same bundle.

    The version of the rules is left out: the same records are the same history.
    """
    files = {CONTRACT: write_contract(bundle.contract), **write_tables(replace(bundle, series={}))}
    digest = hashlib.sha256(pack(files))
    for kind, series in sorted(bundle.series.items()):
        names = np.array(series.units, dtype=str)
        rank = np.argsort(np.argsort(names))[series.unit_index]
        order = np.lexsort((series.day, rank))
        digest.update(repr((str(kind), sorted(series.units))).encode())
        for column in (rank, series.day, series.wh):
            digest.update(np.ascontiguousarray(column[order], dtype="<i8").data)
    return digest.hexdigest()


def _earlier_digests(source: Source, bundle: inputs.Inputs) -> Iterator[str]:
    """The digests under which earlier releases, reading its cells by their rules, would have loaded the bundle."""
    for version in range(1, bundle.rules.version):
        with suppress(BadInput):
            yield digest_of(read_bundle(source, rules=version))


def _loaded_before(source: Source, bundle: inputs.Inputs, digest: str) -> Loaded | None:
    """The answer for a bundle whose contract's number is known. Raises `BadInput` if its content is another."""
    if not (namesakes := list(Contract.objects.filter(number=bundle.contract.number))):
        return None
    if same := next((each for each in namesakes if each.bundle_digest == digest), None):
        return Loaded(same, created=False, warnings=bundle.warnings)
    earlier = set(_earlier_digests(source, bundle))
    if same := next((each for each in namesakes if each.bundle_digest in earlier), None):
        message = msg(
            "このバンドルは以前の算定ルールで取込済みで、いまのルールとは読み方の違う値があります。"
            "「要確認事項」で、訂正の必要な記録を確かめてください。"
        )
        return Loaded(same, created=False, warnings=[*bundle.warnings, Fault(message, CONTRACT)])
    message = msg(
        "契約番号「%(number)s」は、別の内容で登録されています。"
        "内容の訂正は画面から行ってください。別の契約であれば、契約番号を変えてください。",
        number=bundle.contract.number,
    )
    raise BadInput([Fault(message, CONTRACT, column="number")])


@gives_way
def _load(prepared: _Prepared, now: datetime) -> Loaded:
    bundle, terms, digest = prepared.bundle, prepared.bundle.contract, prepared.digest
    step(_("契約と記録を保存しています"))
    Counter.take("load")  # its lock makes two loads take turns, so the second sees the first's companies and number
    if earlier := _loaded_before(prepared.source, bundle, digest):
        transaction.set_rollback(True)
        return earlier

    provider, warnings = find_company(Side.PROVIDER, terms.provider, now)
    tso, more = find_company(Side.TSO, terms.tso, now)
    warnings += more + take_calendar(tso, terms, now)
    if bundle.rules != CURRENT:
        message = msg(
            "表は算定ルールのバージョン%(version)sで読みました。ポータルはバージョン%(latest)sで算定するため、"
            "金額や期日がバンドルと変わることがあります。",
            version=bundle.rules.version,
            latest=CURRENT.version,
        )
        warnings.append(Fault(message, CONTRACT, column="rules"))
    make_known(provider, tso)
    contract = Contract(
        number=terms.number,
        form_id=terms.form_id,
        provider=provider,
        tso=tso,
        status=Contract.Status.ENDED if terms.last_day < day_of(now) else Contract.Status.IN_FORCE,
        start=terms.start,
        end=terms.end,
        terminated_on=terms.terminated_on,
        terms=plain_terms(terms.terms),
        revenue_tax_rate=pinned_rate(provider, terms.provider, terms, now),
        business_tax_rate=pinned_rate(tso, terms.tso, terms, now),
        bundle_digest=digest,
    )
    _save_with_units(contract, prepared)
    log(None, msg("バンドルから契約を登録"), contract, contract=contract, at=now)

    bids.save_prices(contract, prepared.prices, now)
    outages.load_outages(contract, bundle.outages, now)
    dispatch.load_records(
        contract, starts=bundle.starts, overpower=bundle.overpower, activations=bundle.activations, trades=bundle.trades
    )
    load_series(contract=contract, series=bundle.series, market_prices=bundle.market_prices, now=now)
    load_amounts(contract, bundle.agreed, now)

    counts = {table: len(getattr(bundle, table)) for table in TABLES}
    counts |= {str(kind): len(series.day) for kind, series in bundle.series.items()} | {"units": len(terms.versions)}
    after = {table: count for table, count in counts.items() if count}
    log(None, msg("バンドルから過去の記録を取込"), contract, contract=contract, after=after, at=now)
    inputs_changed(contract)
    load_payment_dates(contract, bundle.payments, now)  # last, so that they are held to all the records above
    step(_("保存を確定しています"))
    return Loaded(contract, created=True, warnings=[*bundle.warnings, *warnings])


def _units_terms(bundle: inputs.Inputs) -> list[UnitTerms]:
    sheets: dict[str, list[PriceSheet]] = {}
    for sheet in bundle.prices:
        sheets.setdefault(sheet.unit, []).append(sheet)
    rows = []
    for code, versions in bundle.contract.versions.items():
        unit = Unit(code=code, name=versions[-1].name or code)
        rows += [_unit_terms(unit, version, sheets.get(code, ())) for version in versions]
    return rows


def _save_with_units(contract: Contract, prepared: _Prepared) -> None:
    if messages := dict.fromkeys([*unstorable(contract), *prepared.unstorable]):
        raise BadInput(Fault(message, CONTRACT) for message in messages)
    contract.save()
    units, terms = bulk.Additions(Unit), bulk.Additions(UnitTerms)
    for unit in {row.unit.code: row.unit for row in prepared.terms}.values():
        unit.contract = contract
        units.add(unit)
    units.save()
    for row in prepared.terms:
        row.unit = row.unit  # takes the id that it now has
        terms.add(row)
    terms.save()


def _unit_terms(unit: Unit, version: inputs.Unit, sheets: Sequence[PriceSheet]) -> UnitTerms:
    """A bundle does not say which bands were agreed, so they are those of the last sheet under these terms."""

    def first_day(sheet: PriceSheet) -> date:
        return day_of(sheet.start) if sheet.start else date.min

    newest = sorted((each for each in sheets if first_day(each) <= (version.end or date.max)), key=first_day)[::-1]
    return UnitTerms(
        unit=unit,
        valid_from=version.start,
        valid_until=version.end and version.end + DAY,
        kind=version.kind,
        name=version.name or version.id,
        thermal=any(sheet.v4 for sheet in sheets),  # only a thermal unit has V4
        output_bands=_edges(sheet.v1 or sheet.v2 for sheet in newest),
        downtime_bands=_edges(sheet.v3 for sheet in newest),
        **{name: getattr(version, name) for name in UNIT_FIELDS},
    )


def _edges(candidates: Iterable[Sequence[Band]]) -> list[str]:
    bands: Sequence[Band] = next(filter(None, candidates), ())
    return [f"{Decimal(band.lower).normalize():f}" for band in bands]


def find_company(side: Side, party: inputs.Company, now: datetime) -> tuple[Company, list[Fault]]:
    """Find a party by its registration number, or by name if the bundle gives none. One that is not found is created."""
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
