"""A company's own settings: its details, tax rates and calendar."""

from collections.abc import Mapping
from datetime import date
from decimal import Decimal
from typing import TypedDict, Unpack

from django.db import transaction
from django.utils import timezone
from django.utils.translation import gettext as _

from contracts.common.errors import Forbidden, Refusal
from contracts.common.snapshots import snapshot
from contracts.common.transactions import long_write
from contracts.parties import hooks
from contracts.parties.hooks import log
from contracts.parties.models import CalendarDay, Company, Role, Side, TaxRate, User
from contracts.parties.selectors import may_act_for
from contracts.terms.calendar import is_usual_closing_day
from contracts.terms.text import msg


class CompanyDetails(TypedDict, total=False):
    name: str
    address: str
    requires_totp: bool
    separates_duties: bool


def lock_company(company_id: int) -> Company:
    return Company.objects.select_for_update(no_key=True).get(pk=company_id)


def make_known(provider: Company, tso: Company) -> None:
    """Let a TSO see a provider. The first TSO to do so counts as the one that entered it."""
    if not provider.known_to.exists():
        provider.entered_by = tso
        provider.save(update_fields=["entered_by"])
    provider.known_to.add(tso)


@transaction.atomic
def update_company(*, actor: User, version: int | None, **values: Unpack[CompanyDetails]) -> Company:
    actor.require(Role.ADMINISTRATOR)
    company = lock_company(actor.company_id)
    before = snapshot(company)
    company.advance(version)
    for name in CompanyDetails.__annotations__:
        setattr(company, name, values.get(name, getattr(company, name)))
    company.full_clean()
    company.save()
    log(actor, msg("会社情報を変更"), company, company=company, before=before)
    return company


def _lock_settings(company_id: int, version: int | None) -> Company:
    """Rates and calendar days share their company's version, so a stale form replaces nobody's entry."""
    company = lock_company(company_id)
    company.advance(version)
    company.save(update_fields=["version"])
    return company


@long_write
def set_tax_rate(
    *, actor: User, company: Company, valid_from: date, rate: Decimal, version: int | None = None
) -> TaxRate:
    if company.pk == actor.company_id:
        actor.require(Role.ADMINISTRATOR, Role.FINANCE)
    elif not may_act_for(actor, company):
        raise Forbidden(_("この会社の税率は、その会社の管理者または経理担当が登録します。"))
    contract_ids = hooks.lock_contracts(company)
    _lock_settings(company.pk, version)
    entry = TaxRate.objects.filter(company=company, valid_from=valid_from).first() or TaxRate(
        company=company, valid_from=valid_from
    )
    before = snapshot(entry) if entry.pk else None
    entry.rate = rate
    entry.full_clean()
    entry.save()
    hooks.tax_rate_changed(contract_ids, actor, entry, before)
    log(actor, msg("事業税率を登録"), entry, company=company, before=before)
    return entry


@long_write
def set_calendar_days(*, actor: User, days: Mapping[date, tuple[str, str] | None], version: int | None = None) -> None:
    """Change a TSO's calendar. Each day takes a kind and a name; None returns it to the standard calendar."""
    actor.require(Role.CLERK, Role.ADMINISTRATOR, side=Side.TSO)
    contract_ids = hooks.lock_contracts(actor.company)
    company = _lock_settings(actor.company_id, version)
    hooks.before_calendar_change(company, timezone.localtime())
    known = {entry.day: entry for entry in company.calendar_days.all()}
    holidays = []
    for day, wanted in sorted(days.items()):
        entry = known.get(day) or CalendarDay(company=company, day=day)
        if wanted == ((entry.kind, entry.name) if entry.pk else None):
            continue
        if CalendarDay.Kind.HOLIDAY in (entry.kind, wanted and wanted[0]):
            holidays.append(day)
        before = snapshot(entry) if entry.pk else None
        if wanted is None:
            log(actor, msg("カレンダーの登録を取消"), entry, company=company, before=before, after={})
            entry.delete()
            continue
        entry.kind, entry.name = wanted
        if entry.kind == CalendarDay.Kind.OPEN and not is_usual_closing_day(day):
            raise Refusal(_("営業日に変えられるのは12月29日から1月3日までの日です。"), field="day")
        entry.save()
        log(actor, msg("カレンダーを変更"), entry, company=company, before=before)
    hooks.holidays_changed(contract_ids, min(holidays, default=None))
