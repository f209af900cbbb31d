"""What payments ask of each person, and their due dates for the calendar."""

from collections.abc import Iterator
from datetime import date, datetime, timedelta
from typing import Any

from django.db.models import Max, OuterRef, Q, Subquery
from django.urls import reverse

from billing.payments.models import BankAccount, BankFile, BankFileLine, Entry, Payment
from billing.payments.selectors.bank_files import stale_reasons, with_lines
from billing.payments.selectors.doubts import awaits_confirmation
from billing.payments.selectors.payments import INTEREST_TO_BILL, UNPAID, is_unrecorded, lines_in, payments_of
from billing.payments.selectors.schedules import CALENDAR, due_if_invoiced
from billing.payments.services.accounts import ROLES
from billing.statements.models import Issue
from billing.statements.selectors.periods import periods_of
from contracts.common.agenda import Event, Todo
from contracts.common.containment import contained
from contracts.parties.models import Role, Side, User
from contracts.registry.models import Contract
from contracts.terms.clock import day_of
from contracts.terms.text import Message, msg

STALE_FILE_SHOWN = timedelta(days=14)  # after its day; one that was never sent has no other end


def todos(user: User, now: datetime) -> Iterator[Todo]:
    if user.can(*ROLES):
        yield from _accounts(user)
    if user.can(Role.FINANCE):
        unsettled = payments_of(user).filter(UNPAID | INTEREST_TO_BILL & Q(from_history=False))
        for payment in unsettled.prefetch_related(CALENDAR):
            with contained(payment):
                if todo := _next_step(user, payment, now):
                    yield todo
        yield from _receipts(user)
        yield from _stale_files(user, now)
    if user.can(Role.FINANCE, side=Side.TSO):
        yield from _left_over(user)


def _past_invoice_day(title: Message, moved: date | None) -> Message:
    if moved is None:
        return title
    return msg("%(title)s（請求期限切れ。今日の請求なら支払期日は %(day)s）", title=title, day=f"{moved:%Y/%m/%d}")


def _next_step(user: User, payment: Payment, now: datetime) -> Todo | None:
    moved = due_if_invoiced(payment, day_of(now))

    def todo(step: str, title: Message, route: str, **timing: Any) -> Todo:
        subject = f"{payment.contract.number} {payment.contract.counterparty(user.side)}"
        url = reverse(f"payments:{route}", args=[payment.pk])
        title = _past_invoice_day(title, moved)
        return Todo(key=f"payments:{payment.pk}:{step}", title=title, url=url, subject=subject, **timing)

    title = payment.title
    if payment.payer == user.side:
        if payment.outstanding and (payment.invoiced_on or payment.paid):
            due, ahead = None if moved else payment.due_on, (timedelta(days=5), timedelta(days=2))
            return todo("due", msg("%(title)sを支払う", title=title), "pay", due=due, reminders=ahead)
    elif not payment.outstanding:
        return todo("interest", msg("%(title)sの延滞利息を通知または免除する", title=title), "interest")
    elif not payment.invoiced_on:
        return todo("invoice", msg("%(title)sを請求する", title=title), "invoice", due=payment.invoice_by)
    elif payment.due_on < day_of(now):
        return todo("due", msg("期日を過ぎた%(title)sの入金を確かめる", title=title), "payment", due=payment.due_on)
    return None


def _receipts(user: User) -> Iterator[Todo]:
    for payment in payments_of(user).filter(payer=user.side, amount__gt=0).exclude(interest_after=None):
        with contained(payment):
            if awaits_confirmation(payment):
                yield Todo(
                    key=f"payments:{payment.pk}:receipt",
                    title=msg("%(title)sの請求書の受領日を確かめる", title=payment.title),
                    url=reverse("payments:receipt", args=[payment.pk]),
                    subject=f"{payment.contract.number} {payment.payee_company}",
                )


def _stale_files(user: User, now: datetime) -> Iterator[Todo]:
    """Files that have gone stale, until they are recorded or a later file takes their place."""
    recent = BankFile.objects.visible_to(user).filter(transfer_on__gte=day_of(now) - STALE_FILE_SHOWN)
    exported = BankFileLine.objects.filter(file__in=recent).order_by()
    latest = dict(exported.values_list("payment").annotate(Max("file")))
    for file in with_lines(recent.filter(pk__in=latest.values())):
        with contained(file):
            waiting = [line.payment_id for line in lines_in(file) if is_unrecorded(line)]
            if waiting and all(latest[pk] == file.pk for pk in waiting) and stale_reasons(file):
                title = msg("作成後に内容が変わった振込ファイルを確かめる")
                yield Todo(key=f"payments:file:{file.pk}", title=title, url=file.get_absolute_url(), subject=str(file))


def _accounts(user: User) -> Iterator[Todo]:
    own = {account.status: account for account in BankAccount.objects.filter(company=user.company_id)}
    if pending := own.get(BankAccount.Status.PENDING):
        if pending.requested_by_id != user.pk:
            url = reverse("payments:approve_account", args=[pending.pk])
            yield Todo(key=f"payments:account:{pending.pk}", title=msg("自社の銀行口座の申請を承認する"), url=url)
    elif BankAccount.Status.ACTIVE not in own and user.can(Role.FINANCE) and payments_of(user).filter(UNPAID).exists():
        url = reverse("payments:request_account")
        yield Todo(key="payments:account", title=msg("自社の銀行口座を登録する"), url=url)


def _left_over(user: User) -> Iterator[Todo]:
    """Carried differences that no payment will take, because the contract ended before its next period."""
    waiting = Entry.objects.visible_to(user).filter(payment=None).values("contract")
    latest = Issue.objects.filter(contract=OuterRef("pk")).order_by("-period").values("period")[:1]
    for contract in Contract.objects.filter(pk__in=waiting).annotate(latest=Subquery(latest)):
        with contained(contract):
            if contract.latest >= str(periods_of(contract)[-1]):
                yield Todo(
                    key=f"payments:carried:{contract.pk}",
                    title=msg("繰り越した差額を単独で精算する"),
                    url=reverse("payments:settle_carried", args=[contract.pk]),
                    subject=contract.number,
                )


def events(user: User, now: datetime) -> Iterator[Event]:
    if user.can(Role.FINANCE):
        recent = payments_of(user).filter(amount__gt=0, due_on__gte=day_of(now) - timedelta(days=90))
        for payment in recent.prefetch_related(CALENDAR):
            with contained(payment):
                names = {"title": payment.title, "contract": payment.contract.number}
                pays = payment.payer == user.side
                title = (
                    msg("支払期日: %(contract)s %(title)s", **names)
                    if pays
                    else msg("入金期日: %(contract)s %(title)s", **names)
                )
                moved = due_if_invoiced(payment, day_of(now))
                title, url = _past_invoice_day(title, moved), payment.get_absolute_url()
                yield Event(key=f"payments:{payment.pk}:due", title=title, url=url, start=moved or payment.due_on)
