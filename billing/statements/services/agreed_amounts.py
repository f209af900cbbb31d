"""Amounts that the parties agree outside the formulas, entered by hand or imported with a bundle."""

from collections.abc import Iterable, Mapping
from datetime import datetime

from django.db import transaction
from django.utils.translation import gettext as _

from billing.statements.models import PROVIDER_ROLES, TSO_ROLES, AgreedAmount
from billing.statements.rules.periods import require_period
from billing.statements.selectors.periods import periods_of
from contracts.activity.services.audit import log
from contracts.activity.services.notices import notify_counterparty
from contracts.common.errors import Refusal
from contracts.common.models import Counter
from contracts.common.snapshots import snapshot
from contracts.parties.models import Side, User
from contracts.registry.models import Contract
from contracts.registry.services.locking import inputs_changed, lock_contract
from contracts.terms import records
from contracts.terms.clock import Month
from contracts.terms.text import Message, msg, period_name

MAX_YEN = 10**14


def next_label(contract: Contract) -> str:
    return f"K-{Counter.take(f'agreed:{contract.pk}'):04}"


@transaction.atomic
def add(
    *,
    actor: User,
    contract: Contract,
    period: Month,
    description: str,
    payer: str,
    amount_yen: int,
    tax: str,
    now: datetime,
) -> AgreedAmount:
    contract = lock_contract(actor, contract, *TSO_ROLES, side=Side.TSO)
    require_period(contract, period)
    if not 0 < amount_yen <= MAX_YEN:
        raise Refusal(_("金額は1円以上、100兆円以下で入力してください。向きは支払者で選びます。"), field="amount_yen")
    amount = AgreedAmount(
        contract=contract,
        period=str(period),
        description=" ".join(description.split()),
        payer=payer,
        amount_yen=amount_yen,
        tax=tax,
        label=next_label(contract),
        entered_by=actor,
        entered_at=now,
    )
    amount.full_clean()
    amount.save()
    _announce(actor, contract, amount, msg("協議により定めた金額を登録"), None, now)
    return amount


@transaction.atomic
def cancel(*, actor: User, amount: AgreedAmount, now: datetime) -> AgreedAmount:
    contract = lock_contract(actor, amount.contract_id, *TSO_ROLES, side=Side.TSO)
    amount.refresh_from_db()
    if amount.cancelled_at:
        raise Refusal(_("この金額はすでに取り消されています。"))
    before = snapshot(amount)
    amount.cancelled_at = now
    amount.save()
    _announce(actor, contract, amount, msg("協議により定めた金額を取消"), before, now)
    return amount


def load_amounts(contract: Contract, agreed: Iterable[records.AgreedAmount], now: datetime) -> None:
    """Store a bundle's agreed amounts. Call this inside the transaction that imports it."""
    AgreedAmount.objects.bulk_create(
        AgreedAmount(
            contract=contract,
            period=each.period,
            description=each.description,
            payer=each.payer,
            amount_yen=each.amount_yen,
            tax=each.tax,
            label=next_label(contract),
            entered_at=now,
        )
        for each in agreed
    )


def follow_periods(*, contract: Contract, **_ignored: object) -> None:
    """Move each amount whose period falls outside the contract's dates to the nearest period. Imported ones stay.

    Other keywords are ignored, because release 0.1.0 took any.
    """
    periods = [str(month) for month in periods_of(contract)]
    # Every bid comes here under the lock, and this query is much cheaper to build than one for whole rows.
    rows = AgreedAmount.objects.filter(contract=contract.pk).order_by()
    if not periods or set(rows.values_list("period", flat=True)) <= set(periods):
        return
    for amount in rows.filter(cancelled_at=None).exclude(entered_by=None).exclude(period__in=periods).order_by("pk"):
        before = snapshot(amount)
        amount.period = periods[0] if amount.period < periods[0] else periods[-1]
        amount.save()
        log(None, msg("協議により定めた金額の対象期間を変更"), amount, contract=contract, before=before)


def _announce(
    actor: User,
    contract: Contract,
    amount: AgreedAmount,
    action: Message,
    before: Mapping[str, object] | None,
    now: datetime,
) -> None:
    entry = log(actor, action, amount, contract=contract, before=before, at=now)
    message = msg(
        "%(action)s: 契約 %(number)s %(period)s分",
        action=action,
        number=contract.number,
        period=period_name(amount.period),
    )
    notify_counterparty(
        actor, contract, PROVIDER_ROLES, message, key=f"agreed:{entry.pk}", url=amount.period_url, now=now
    )
    period = Month.parse(amount.period)
    inputs_changed(contract, period.first, period.last)
