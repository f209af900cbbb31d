"""Payment dates that came with a loaded bundle. They take effect when their period is issued."""

from collections.abc import Iterable, Mapping
from datetime import date, datetime
from uuid import uuid4

from django.db import transaction
from django.urls import reverse
from django.utils.translation import gettext as _

from billing.payments.models import Entry, LoadedDates, Transfer
from billing.payments.selectors.loaded import comes_to, net_of, rows_of, unknown_amounts
from billing.payments.services import ledger
from billing.payments.services.recalculation import catch_up
from billing.payments.services.transfers import add_transfer
from billing.statements.selectors.periods import periods_of
from contracts.activity.services.audit import log
from contracts.activity.services.notices import notify_counterparty
from contracts.common.errors import Refusal, Stale
from contracts.common.formats import month
from contracts.common.snapshots import snapshot
from contracts.parties.models import Role, User
from contracts.registry.models import Contract
from contracts.registry.services.locking import lock_contract
from contracts.terms.clock import Month, day_of
from contracts.terms.records import PaymentDates
from contracts.terms.text import msg


def load_payment_dates(contract: Contract, payment_dates: Iterable[PaymentDates], now: datetime) -> None:
    """Keep the rows, each with the amount that it was invoiced or paid in. Call it once all other records are loaded."""
    LoadedDates.objects.bulk_create(
        LoadedDates(
            contract=contract,
            period=dates.period,
            payer=dates.payer,
            notified_on=dates.notified_on,
            invoiced_on=dates.invoiced_on,
            paid_on=dates.paid_on,
            label=dates.label,
        )
        for dates in payment_dates
    )
    loaded = rows_of(contract)
    for period in periods_of(contract):
        rows = [row for row in loaded.get(str(period), {}).values() if row.invoiced_on or row.paid_on]
        if rows and (owed := comes_to(contract, period)) is not None:
            for row in rows:
                net = owed.get(row.payer)
                row.amount, row.interest_base = (net.amount, net.interest_base) if net else (0, 0)
                row.period_net = net_of(owed)
                row.save(update_fields=["amount", "interest_base", "period_net"])


def mark_loaded_payments(contract: Contract, first_day: date | None) -> None:
    """Records have changed from that day on, so the months that were loaded as paid may come to another amount."""
    if contract.bundle_digest:
        since = str(Month.of(first_day)) if first_day else ""
        contract.loaded_payment_dates.filter(period__gte=since).exclude(paid_on=None).update(change_mark=uuid4())


@transaction.atomic
def enter_paid_amounts(*, actor: User, contract: Contract, amounts: Mapping[int, int], now: datetime) -> None:
    """Say what was really paid for loaded rows whose amount is unknown. `amounts` is by the row's id."""
    contract = lock_contract(actor, contract, Role.FINANCE, Role.CLERK)
    unknown = {row.pk: row for row in unknown_amounts([contract])}
    if not amounts:
        raise Refusal(_("実際に支払われた額を、1つ以上入力してください。"))
    if not amounts.keys() <= unknown.keys():
        raise Stale
    for pk, amount in sorted(amounts.items()):
        row = unknown[pk]
        if amount < 0:
            raise Refusal(_("金額は0円以上にしてください。"), field=f"row_{pk}")
        opposite = contract.loaded_payment_dates.filter(period=row.period, amount__gt=0).exclude(payer=row.payer)
        if amount and contract.form.nets_payments and opposite.exists():
            problem = _("%(period)s分は差引で1つの支払です。支払わなかった側は0円にしてください。")
            raise Refusal(problem % {"period": month(row.period)}, field=f"row_{pk}")
        row.amount, row.change_mark = amount, uuid4()
        row.save(update_fields=["amount", "change_mark"])
        log(actor, msg("取り込んだ支払の金額を確定"), row, contract=contract, after={"amount": amount}, at=now)
        _rebook(actor, row, now)
    news = msg("%(contract)s: 取り込んだ支払について、実際に支払われた額が入力されました。", contract=contract.number)
    key, url = f"loaded-payment:{min(amounts)}", reverse("payments:contract", args=[contract.pk])
    notify_counterparty(actor, contract, [Role.FINANCE], news, key=key, url=url, now=now)


def _rebook(actor: User, row: LoadedDates, now: datetime) -> None:
    """If the period was issued as paid in another amount, replace that transfer, and carry the difference."""
    booked = Transfer.objects.filter(method=Transfer.Method.HISTORY, reversed_on=None, payer=row.payer)
    old, today = booked.filter(payment__contract=row.contract, payment__period=row.period).first(), day_of(now)
    if old is None or old.amount == row.amount:
        return
    payment = row.contract.payments.get(pk=old.payment_id)
    catch_up(payment, now)
    before, base = snapshot(payment), payment.base_of(1)
    old.reversed_on, old.reversal_reason = today, _("実際に支払われた額に訂正")
    old.save(update_fields=["reversed_on", "reversal_reason"])
    if row.amount:
        add_transfer(actor, payment, old.method, row.amount, old.paid_on, "", now)
    else:
        ledger.apply_transfers(payment, today)
    if unpaid := payment.outstanding:  # it was never invoiced, so it cannot stay in a payment that was
        ledger.move_out(payment, payment.entries.get(kind=Entry.Kind.CHARGE), unpaid, int(base * unpaid), today)
    log(actor, msg("取り込んだ支払の金額を確定"), payment, contract=row.contract, before=before, at=now)
