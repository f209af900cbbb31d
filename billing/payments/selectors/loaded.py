"""The payments that came with a loaded bundle, against what their periods come to."""

from collections.abc import Iterator, Mapping, Sequence
from datetime import datetime

from django.core.cache import cache
from django.db.models import Exists, Min, OuterRef, Q

from billing.payments.models import Entry, LoadedDates, Transfer, sign_of
from billing.settlement.engine import settle
from billing.settlement.payments import Net, net_documents
from billing.statements.models import Issue
from billing.statements.selectors.inputs import collect
from billing.statements.selectors.periods import issued_periods, periods_of
from contracts.activity.models import AuditEntry
from contracts.registry.models import Contract
from contracts.terms.clock import Month
from contracts.terms.faults import BadInput

KEPT_SECONDS = 30 * 24 * 3600  # a settlement that was made only to raise a doubt
# What the audit log holds about a contract that cannot have changed what a period comes to.
NO_INPUT = (
    Q(subject_type__startswith="payments.")
    | Q(subject_type__startswith="activity.")
    | Q(subject_type__startswith="statements.") & ~Q(subject_type="statements.agreedamount")
    | Q(subject_type="registry.demand")
    | Q(action__template__in=("契約を完了", "契約の完了を取消し（%(reason)s）"))
)


def comes_to(contract: Contract, period: Month) -> dict[str, Net] | None:
    """Each payer's payment for a period, from the records as they stand. None if they cannot be settled."""
    try:
        result = settle(collect(contract, period), period)
    except BadInput:
        return None
    return {net.payer.value: net for net in net_documents(contract.form, result.documents)}


def net_of(owed: Mapping[str, Net]) -> int:
    return sum(sign_of(payer) * net.amount for payer, net in owed.items())


def rows_of(contract: Contract) -> dict[str, dict[str, LoadedDates]]:
    """The rows in force, by period and payer. Of two for one payment, the later holds."""
    rows: dict[str, dict[str, LoadedDates]] = {}
    for row in contract.loaded_payment_dates.all():
        rows.setdefault(row.period, {})[row.payer] = row
    return rows


def _left(contract: Contract, period: Month, paid: Mapping[str, int | None]) -> int | None:
    """The yen by which a period's payments differ from what each payer paid. An unknown amount was the whole."""
    if (owed := comes_to(contract, period)) is None:
        return None
    amounts = {payer: net.amount for payer, net in owed.items()}
    taken = {payer: amounts.get(payer, 0) if yen is None else yen for payer, yen in paid.items()}
    return sum(abs(amounts.get(payer, 0) - taken.get(payer, 0)) for payer in {*amounts, *taken})


def _change(contract: Contract, period: Month, rows: Mapping[str, LoadedDates]) -> int:
    """By how much a period has changed since it was loaded; or, where amounts were entered later, differs from them."""
    then = next(iter(rows.values())).period_net
    if then is None:
        return _left(contract, period, {payer: row.amount for payer, row in rows.items()}) or 0
    owed = comes_to(contract, period)
    return 0 if owed is None else abs(net_of(owed) - then)


def overtaken_periods(contracts: Sequence[Contract]) -> Iterator[tuple[Contract, str, int]]:
    """The unissued periods, loaded as paid, that come to another amount since a change, each with the difference.

    Finding one takes a settlement, so the answer is kept until the next change that could reach the period.
    """
    by_id = {contract.pk: contract for contract in contracts if contract.bundle_digest}
    issued = Issue.objects.filter(contract=OuterRef("contract"), period=OuterRef("period"))
    marked = LoadedDates.objects.filter(
        ~Exists(issued), contract__in=by_id, change_mark__isnull=False, amount__isnull=False
    )
    groups: dict[tuple[int, str], dict[str, LoadedDates]] = {}
    for row in marked:
        groups.setdefault((row.contract_id, row.period), {})[row.payer] = row
    keys = {
        at: f"left:{at[1]}:{'+'.join(str(row.change_mark) for row in rows.values())}" for at, rows in groups.items()
    }
    known = cache.get_many(keys.values())
    for (pk, period), rows in groups.items():
        contract, key = by_id[pk], keys[pk, period]
        if key not in known and period in map(str, periods_of(contract)):
            known[key] = _change(contract, Month.parse(period), rows)
            cache.set(key, known[key], KEPT_SECONDS)
        if known.get(key):
            yield contract, period, known[key]


def unsettled_periods(contract: Contract) -> Iterator[tuple[Month, int | None]]:
    """The unissued periods that the loaded rows do not show as paid in full, each with the yen left, if known."""
    issued, loaded = set(issued_periods(contract)), rows_of(contract)
    for period in periods_of(contract):
        if str(period) in issued:
            continue
        rows = loaded.get(str(period), {})
        paid = {payer: row.amount for payer, row in rows.items() if row.paid_on}
        if paid and (left := _left(contract, period, paid)) is not None:
            if left:
                yield period, left
        # With no figure, only the rows can tell: one for each payment of the form, and none that has had a figure.
        elif len(paid) < max(len(rows), len(contract.form.payments)) or any(yen is not None for yen in paid.values()):
            yield period, None


def unknown_amounts(contracts: Sequence[Contract]) -> list[LoadedDates]:
    """The paid rows with no amount, where a record changed before the period's issue gave them one."""
    changed = {each.pk: each for each in contracts if each.bundle_digest and each.inputs_revision > 1}
    latest = {(row.contract_id, row.period, row.payer): row for row in LoadedDates.objects.filter(contract__in=changed)}
    rows = {key: row for key, row in latest.items() if row.paid_on and row.amount is None}
    ids = {row.contract_id for row in rows.values()}
    log = AuditEntry.objects.filter(contract__in=ids, company=None).exclude(actor=None).exclude(NO_INPUT).order_by()
    first_change: dict[int, datetime] = dict(log.values_list("contract").annotate(Min("at")))
    charges = Entry.objects.filter(contract__in=ids, kind=Entry.Kind.CHARGE)
    issued_at = {(pk, period): at for pk, period, at in charges.values_list("contract", "period", "issue__issued_at")}
    standing = Transfer.objects.filter(payment__contract__in=ids, method=Transfer.Method.HISTORY, reversed_on=None)
    booked = set(standing.values_list("payment__contract", "payment__period", "payer"))
    found = []
    for key, row in rows.items():
        row.contract = changed[row.contract_id]
        since, issued = first_change.get(row.contract_id), issued_at.get((row.contract_id, row.period))
        if not since or row.period not in map(str, periods_of(row.contract)):
            continue
        if not issued or (since <= issued and key in booked):
            found.append(row)
    return found
