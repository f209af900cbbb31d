"""What is in doubt about a contract's payments, and which of everybody's doubts bear on a payment."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from datetime import datetime

from django.core.cache import cache
from django.db.models import F, Q, QuerySet
from django.urls import reverse

from billing.payments.models import BankFile, BankFileLine, Entry, LoadedDates, Payment, Transfer
from billing.payments.rules.ledger import stray_reductions
from billing.payments.selectors.loaded import KEPT_SECONDS, overtaken_periods, unknown_amounts, unsettled_periods
from billing.payments.selectors.payments import LINES, UNPAID, is_unrecorded, lines_in
from billing.payments.selectors.schedules import differs, recalculated
from billing.statements.selectors.periods import span_of
from contracts.common.containment import contained
from contracts.common.doubts import Days, Doubt, narrowed_by
from contracts.common.formats import day, number
from contracts.parties.models import Company, Side
from contracts.parties.selectors import calendar_of
from contracts.registry.models import Contract
from contracts.registry.selectors.bearing import doubts_bearing_on, periods_touching
from contracts.terms.clock import Month, day_of
from contracts.terms.text import Message, msg, period_name

OVERTAKEN = "loaded_period_changed"


@narrowed_by("days")
def doubts(contracts: Sequence[Contract], now: datetime, days: Days | None = None) -> Iterator[Doubt]:
    yield from _of_dates(contracts, now, days)
    for payment, yen in left_by_reversals(contracts):
        message = msg(
            "%(title)sで取り消した記録による過払や減額が、別の支払に残っています。支払を計算し直してください。",
            title=payment.title,
        )
        yield _fault(payment, "reversal_incomplete", message, _page(payment.contract, "recalculate"), yen)
    yield from _of_contested_transfers(contracts)
    yield from _of_bank_files(contracts)
    yield from _of_loaded_rows(contracts)


def doubts_before(payments: Sequence[Payment], now: datetime) -> list[Doubt]:
    """Every app's doubts about the periods whose amounts these payments hold."""
    periods = {(payment.contract_id, payment.period) for payment in payments}
    periods.update(Entry.objects.filter(payment__in=payments).values_list("contract", "period"))
    return doubts_touching(list({payment.contract for payment in payments}), periods, now)


def doubts_touching(contracts: Sequence[Contract], periods: set[tuple[int, str]], now: datetime) -> list[Doubt]:
    """`periods` holds a contract's id with each of its periods."""
    by_id = {contract.pk: contract for contract in contracts}
    return doubts_bearing_on(((by_id[pk], Month.parse(period)) for pk, period in sorted(periods)), now)


def _page(contract: Contract, name: str) -> str:
    return reverse(f"payments:{name}", args=[contract.pk])


def _fault(record: Payment | LoadedDates, code: str, message: Message, url: str, yen: int | None = None) -> Doubt:
    contract = record.contract
    if contract.status == Contract.Status.CLOSED:
        message, url = msg("%(doubt)s先に、契約の完了を取り消します。", doubt=message), contract.get_absolute_url()
    first, last = span_of(contract, Month.parse(record.period))
    return Doubt(
        code=code,
        contract_id=contract.pk,
        message=message,
        url=url,
        first_day=first,
        last_day=last,
        amount_yen=yen or None,
        needs_correction=True,
    )


def _under(contracts: Sequence[Contract], payments: QuerySet[Payment]) -> list[Payment]:
    """The payments, sharing the contracts in hand, so that each form is worked out once."""
    by_id = {contract.pk: contract for contract in contracts}
    found = list(payments.filter(contract__in=by_id).order_by("pk"))
    for payment in found:
        payment.contract = by_id[payment.contract_id]
    return found


def _of_dates(contracts: Sequence[Contract], now: datetime, days: Days | None) -> Iterator[Doubt]:
    tsos = Company.objects.filter(pk__in={contract.tso_id for contract in contracts}).prefetch_related("calendar_days")
    calendars = {tso.pk: calendar_of(tso) for tso in tsos}
    # Only late transfers are read: any other earns interest only if the dates differ, which is found anyway.
    late: dict[int, list[Transfer]] = {}
    for each in Transfer.objects.filter(payment__contract__in=contracts, paid_on__gt=F("payment__due_on")):
        late.setdefault(each.payment_id, []).append(each)
    untidy = LoadedDates.objects.filter(contract__in=contracts, invoiced_on__lt=F("notified_on"))
    as_loaded = set(untidy.values_list("contract", "period", "invoiced_on"))
    for payment in _under(contracts, Payment.objects.filter(periods_touching(contracts, days))):
        with contained(payment.number):
            right = recalculated(payment, late.get(payment.pk, ()), calendars[payment.contract.tso_id])
            if payment.amount and differs(payment, right, day_of(now)):
                yield _outdated(payment, right, now)
            if payment.amount and (payment.contract_id, payment.period, payment.invoiced_on) not in as_loaded:
                yield from _of_invoice(payment)


def _outdated(payment: Payment, right: Payment, now: datetime) -> Doubt:
    if payment.due_on != right.due_on:
        message = msg(
            "%(title)sの支払期日は %(old)s と記録されていますが、正しくは %(new)s です。支払を計算し直してください。",
            title=payment.title,
            old=day(payment.due_on),
            new=day(right.due_on),
        )
    else:
        message = msg(
            "%(title)sの延滞利息や請求期限が、いまの契約条件による計算と合いません。支払を計算し直してください。",
            title=payment.title,
        )
    stored = max(payment.interest_accrued(day_of(now)), payment.interest_billed)
    yen = abs(stored - right.interest_accrued(day_of(now)))
    return _fault(payment, "payment_outdated", message, _page(payment.contract, "recalculate"), yen)


def _of_invoice(payment: Payment) -> Iterator[Doubt]:
    if payment.invoiced_on and payment.notified_on and payment.invoiced_on < payment.notified_on:
        message = msg(
            "%(title)sの請求日 %(day)s が、通知日より前です。請求書の受領日を直してください。",
            title=payment.title,
            day=day(payment.invoiced_on),
        )
        yield _fault(payment, "invoice_before_statement", message, reverse("payments:receipt", args=[payment.pk]))
    elif awaits_confirmation(payment):
        message = msg(
            "%(title)sの請求書の受領日 %(day)s は、受け取る側だけの記録です。支払う側が受領日を記録するまで、"
            "%(until)s までの延滞利息は付きません。",
            title=payment.title,
            day=day(payment.invoiced_on),
            until=day(payment.interest_after),
        )
        url = reverse("payments:receipt", args=[payment.pk])
        yield replace(_fault(payment, "invoice_unconfirmed", message, url), needs_correction=False)


def awaits_confirmation(payment: Payment) -> bool:
    """Whether interest turns on a day of receipt that only the payee has recorded."""
    in_time = payment.paid_on is not None and payment.paid_on <= payment.due_on
    return bool(payment.interest_after) and not in_time and payment.contract.status != Contract.Status.CLOSED


def left_by_reversals(contracts: Sequence[Contract]) -> Iterator[tuple[Payment, int]]:
    """The payments that are unpaid only because a reversed transfer's effects were left, each with that sum."""
    reversed_ = Transfer.objects.exclude(reversed_on=None).values("payment")
    suspects = Payment.objects.filter(UNPAID, Q(paid__gt=0) | Q(invoiced_on__isnull=False), pk__in=reversed_)
    payments = _under(contracts, suspects.prefetch_related("transfers"))
    entries = list(Entry.objects.filter(contract__in={payment.contract_id for payment in payments}))
    for payment in payments:
        own = [entry for entry in entries if entry.contract_id == payment.contract_id]
        stray = sum(size for size, _entries in stray_reductions(payment, own))
        if yen := min(payment.outstanding, payment.money_moved - payment.paid + stray):
            yield payment, yen


def contest_of(transfer: Transfer) -> Message:
    return msg(
        "%(day)s の %(amount)s円の支払の記録を、受け取る側が取り消しました。"
        "もう一度振り込む前に銀行で確かめ、振込が済んでいれば記録し直してください。",
        day=day(transfer.paid_on),
        amount=number(transfer.amount),
    )


def _of_contested_transfers(contracts: Sequence[Contract]) -> Iterator[Doubt]:
    """What the payer has recorded as paid and the payee denies could be paid twice, as long as any of it is unpaid."""
    contested = Transfer.objects.filter(contested=True, payment__contract__in=contracts)
    latest = {each.payment_id: each for each in contested}
    for payment in _under(contracts, Payment.objects.filter(UNPAID, pk__in=latest)):
        transfer = latest[payment.pk]
        message = msg("%(title)s: %(what)s", title=payment.title, what=contest_of(transfer))
        url, yen = reverse("payments:pay", args=[payment.pk]), min(transfer.amount, payment.outstanding)
        yield replace(_fault(payment, "transfer_contested", message, url, yen), needs_correction=False)


def _of_bank_files(contracts: Sequence[Contract]) -> Iterator[Doubt]:
    """The payee may read this, so it names the payment and not the file. The payer's page leads on to the file."""
    by_id = {contract.pk: contract for contract in contracts}
    recorded = Transfer.objects.filter(reversed_on=None, bank_line__isnull=False).values("bank_line__file")
    left_out = BankFileLine.objects.filter(payment__contract__in=by_id, file__in=recorded, transfers=None)
    ids = dict(left_out.values_list("pk", "file"))
    for file in BankFile.objects.filter(pk__in=ids.values()).defer("content").prefetch_related(*LINES):
        for line in lines_in(file):
            if line.pk in ids and is_unrecorded(line):
                message = msg(
                    "%(title)sの振込が、振込の完了の記録から漏れています。"
                    "支払う側が、この支払の振込ファイルで、完了をもう一度記録してください。",
                    title=line.payment.title,
                )
                found = _fault(line.payment, "bank_line_unrecorded", message, "", line.amount)
                yield replace(found, message=message, url=line.payment.get_absolute_url())


def _of_loaded_rows(contracts: Sequence[Contract]) -> Iterator[Doubt]:
    for row in unknown_amounts(contracts):
        message = msg(
            "%(period)s分の%(payer)sの支払は、支払済みとして取り込まれましたが、金額が決まる前に記録が変更されています。"
            "実際に支払われた額を入力してください。",
            period=period_name(row.period),
            payer=msg("乙") if row.payer == Side.TSO else msg("甲"),
        )
        yield _fault(row, "loaded_amount_unknown", message, _page(row.contract, "loaded_amounts"))
    for contract, period, left in overtaken_periods(contracts):
        url = reverse("statements:period", args=[contract.pk, period])
        message = msg(
            "支払済みとして取り込んだ%(period)s分は、その後の変更により金額が変わります。帳票を発行して、差額を精算してください。",
            period=period_name(period),
        )
        yield _fault(LoadedDates(contract=contract, period=period), OVERTAKEN, message, url, left)
    closed = {each.pk: each for each in contracts if each.status == Contract.Status.CLOSED and each.bundle_digest}
    for pk in sorted(
        set(LoadedDates.objects.filter(contract__in=closed, amount=None).values_list("contract", flat=True))
    ):
        contract = closed[pk]
        # Finding these takes a settlement of each period, and a closed contract seldom changes.
        key = f"unsettled:{pk}:{contract.bundle_digest}:{contract.version}:{contract.inputs_revision}"
        if (unsettled := cache.get(key)) is None:
            unsettled = [(str(period), yen) for period, yen in unsettled_periods(contract)]
            cache.set(key, unsettled, KEPT_SECONDS)
        for period, yen in unsettled:
            message = msg(
                "%(period)s分に支払の済んでいない額があるまま、契約が完了しています。この期間を発行して精算してください。",
                period=period_name(period),
            )
            yield _fault(LoadedDates(contract=contract, period=period), "closed_with_debt", message, "", yen)
