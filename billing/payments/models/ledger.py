"""The ledger of a contract: what is owed, and what was paid."""

from collections.abc import Iterable
from datetime import date
from fractions import Fraction

from django.db import models
from django.db.models import F, Q
from django.urls import reverse
from django.utils import timezone
from django.utils.translation import gettext_lazy as _

from billing.settlement.payments import late_interest
from billing.statements.models import Document, Issue
from contracts.common.models import Versioned
from contracts.common.visibility import Visible
from contracts.parties.models import Company, Role, Side, User
from contracts.registry.models import Contract
from contracts.terms.records import Party
from contracts.terms.text import Message, msg, period_name

MAX_YEN = 10**16


def sign_of(payer: str) -> int:
    return 1 if payer == Side.TSO else -1


def payer_of(amount: int) -> str:
    return Side.TSO if amount > 0 else Side.PROVIDER


class Payment(Visible, Versioned):
    """What one party is to pay the other by one date. `ledger.refresh` keeps its sums."""

    class Kind(models.TextChoices):
        REGULAR = "regular", _("料金")
        DIFFERENCE = "difference", _("差額の精算")
        INTEREST = "interest", _("延滞利息")

    class State(models.TextChoices):
        AWAITING_INVOICE = "awaiting_invoice", _("請求待ち")
        AWAITING_PAYMENT = "awaiting_payment", _("支払待ち")
        PARTLY_PAID = "partly_paid", _("一部支払済み")
        OVERDUE = "overdue", _("期日超過")
        PAID = "paid", _("支払済み")
        NOTHING_DUE = "nothing_due", _("支払なし")

    thread_roles = (Role.FINANCE,)

    contract = models.ForeignKey(Contract, models.PROTECT, related_name="payments", verbose_name=_("契約"))
    number = models.CharField(_("支払番号"), max_length=80)
    kind = models.CharField(_("種類"), max_length=10, choices=Kind)
    period = models.CharField(_("対象期間"), max_length=7)
    # Who pays the period's own documents, and so whose terms apply. Carried differences can make the other the payer.
    terms_payer = models.CharField(_("帳票の支払者"), max_length=10, choices=Side)
    payer = models.CharField(_("支払者"), max_length=10, choices=Side)
    amount = models.PositiveBigIntegerField(_("支払額[円]"), default=0)
    paid = models.PositiveBigIntegerField(_("支払済み[円]"), default=0)
    notified_on = models.DateField(_("通知日"), null=True)
    invoiced_on = models.DateField(_("請求日"), null=True)
    # Set while only the payee says that the invoice came before this day, and it said so after the due date.
    invoice_claimed_on = models.DateField(_("受け取る側が受領を記録した日"), null=True)
    invoice_number = models.CharField(_("請求書番号"), max_length=60, blank=True)
    invoice_by = models.DateField(_("請求期限"))
    due_on = models.DateField(_("支払期日"))
    # The due date of an invoice received on `invoice_claimed_on`, where that is later than `due_on`.
    interest_after = models.DateField(_("受領日の確認までの延滞利息の起算日"), null=True)
    paid_on = models.DateField(_("完済日"), null=True)
    interest_base = models.PositiveBigIntegerField(_("延滞利息の元本[円]"), default=0)
    interest_earned = models.PositiveBigIntegerField(_("支払済みの額の延滞利息[円]"), default=0)
    interest_billed = models.PositiveBigIntegerField(_("通知済みの延滞利息[円]"), default=0)
    interest_waived = models.PositiveBigIntegerField(_("免除した延滞利息[円]"), default=0)
    from_history = models.BooleanField(_("取り込んだ履歴で支払済み"), default=False)
    papers = models.ManyToManyField(Document, related_name="+")  # its invoices, or its interest notice

    class Meta:
        verbose_name = _("支払")
        ordering = ["-due_on", "-pk"]
        indexes = [models.Index(fields=["contract", "due_on"], condition=Q(paid__lt=F("amount")), name="unpaid")]
        constraints = [
            models.UniqueConstraint(fields=["contract", "number"], name="payment_number_once"),
            models.UniqueConstraint(
                fields=["contract", "period", "terms_payer"], condition=Q(kind="regular"), name="one_payment_a_period"
            ),
            models.CheckConstraint(condition=Q(paid__lte=F("amount")), name="never_paid_beyond_amount"),
        ]

    def __str__(self) -> str:
        return self.number

    def get_absolute_url(self) -> str:
        return reverse("payments:payment", args=[self.pk])

    @property
    def title(self) -> Message:
        period = period_name(self.period)
        if self.kind == self.Kind.INTEREST:
            return msg("%(period)s分の延滞利息", period=period)
        if self.kind == self.Kind.DIFFERENCE:
            return msg("%(period)s分の差額", period=period)
        if self.contract.form.nets_payments:
            return msg("%(period)s分の料金", period=period)
        if self.terms_payer == Side.TSO:
            return msg("%(period)s分の基本料金", period=period)
        return msg("%(period)s分のペナルティ料金", period=period)

    @property
    def sign(self) -> int:
        return sign_of(self.payer)

    @property
    def payee(self) -> str:
        return payer_of(-self.sign)

    @property
    def payer_company(self) -> Company:
        return self.contract.party(self.payer)

    @property
    def payee_company(self) -> Company:
        return self.contract.counterparty(self.payer)

    @property
    def outstanding(self) -> int:
        return self.amount - self.paid

    @property
    def money_moved(self) -> int:
        """What has been paid, overpayments included."""
        return sum(transfer.amount for transfer in self.transfers.all() if not transfer.reversed_on)

    def base_of(self, part: int) -> Fraction:
        """The share of the interest base that lies in that part of the amount."""
        return Fraction(part * self.interest_base, self.amount or 1)

    @property
    def was_invoiced(self) -> bool:
        """A loaded payment that was paid and names no invoice day was invoiced in time."""
        return bool(self.invoiced_on) or self.from_history

    @property
    def late_after(self) -> date:
        """The last day on which it can be paid without interest."""
        return self.interest_after or self.due_on

    def interest_on(self, part: int, until: date) -> int:
        if not self.was_invoiced:
            return 0
        return late_interest(self.contract.form, Party(self.terms_payer), self.base_of(part), self.late_after, until)

    def interest_of(self, transfers: Iterable["Transfer"]) -> int:
        return sum(self.interest_on(each.applied, each.paid_on) for each in transfers if not each.reversed_on)

    def interest_accrued(self, today: date) -> int:
        if self.state_on(today) == self.State.AWAITING_INVOICE:
            return 0  # whenever the invoice comes, the due date will lie after it
        return self.interest_earned + self.interest_on(self.outstanding, today)

    def interest_unbilled(self, today: date) -> int:
        return max(0, self.interest_accrued(today) - self.interest_billed - self.interest_waived)

    def state_on(self, today: date) -> "Payment.State":
        if not self.outstanding:
            return self.State.PAID if self.amount else self.State.NOTHING_DUE
        if not self.invoiced_on and not self.paid:
            return self.State.AWAITING_INVOICE
        if self.invoiced_on and self.due_on < today:
            return self.State.OVERDUE
        return self.State.PARTLY_PAID if self.paid else self.State.AWAITING_PAYMENT

    @property
    def state(self) -> "Payment.State":
        return self.state_on(timezone.localdate())

    @property
    def state_label(self) -> str:
        return str(self.state.label)

    @property
    def tone(self) -> str:
        tones = {"awaiting_invoice": "warn", "overdue": "bad", "paid": "good", "nothing_due": "neutral"}
        return tones.get(self.state, "info")


class Entry(Visible):
    """An amount that became owed, positive when the TSO owes it. With no payment it waits for the next one."""

    class Kind(models.TextChoices):
        CHARGE = "charge", _("料金")
        DIFFERENCE = "difference", _("再算定による差額")
        OVERPAYMENT = "overpayment", _("過払の精算")
        INTEREST = "interest", _("延滞利息")

    contract = models.ForeignKey(Contract, models.PROTECT, related_name="ledger_entries")
    payment = models.ForeignKey(Payment, models.PROTECT, null=True, related_name="entries")
    kind = models.CharField(max_length=12, choices=Kind)
    period = models.CharField(max_length=7)
    stream = models.CharField(max_length=10, blank=True)  # the documents' payer, where a form does not net them
    amount = models.BigIntegerField()
    interest_base = models.BigIntegerField()
    booked_on = models.DateField()
    moved_on = models.DateField(null=True)  # when it last went to another payment, or back to waiting
    issue = models.ForeignKey(Issue, models.PROTECT, null=True, related_name="ledger_entries")
    origin = models.ForeignKey(
        Payment, models.PROTECT, null=True, related_name="consequences"
    )  # which was late, or overpaid

    class Meta:
        ordering = ["pk"]

    def __str__(self) -> str:
        return f"{self.period} {self.get_kind_display()}"

    @property
    def cause(self) -> tuple[object, ...]:
        """The same for all the entries that correct one another: a period's, or one payment's interest or excess."""
        return (self.origin_id, self.kind) if self.origin_id else (self.period, self.stream)

    @property
    def size(self) -> int:
        return abs(self.amount)


class Transfer(Visible):
    """Money that moved, or an offset. A mistaken one is reversed and stays on the record."""

    class Method(models.TextChoices):
        BANK = "bank", _("振込")
        OFFSET = "offset", _("相殺")
        HISTORY = "history", _("取り込んだ履歴")

    contract_path = "payment__contract"

    payment = models.ForeignKey(Payment, models.PROTECT, related_name="transfers")
    method = models.CharField(_("方法"), max_length=10, choices=Method)
    payer = models.CharField(_("支払者"), max_length=10, choices=Side)
    amount = models.PositiveBigIntegerField(_("金額[円]"))
    excess = models.PositiveBigIntegerField(_("過払額[円]"), default=0)  # carried, and no part of this payment
    paid_on = models.DateField(_("支払日"))
    note = models.CharField(_("メモ"), max_length=200, blank=True)
    counterpart = models.OneToOneField("self", models.PROTECT, null=True, related_name="+")  # of an offset
    recorded_by = models.ForeignKey(User, models.PROTECT, null=True, related_name="+", verbose_name=_("記録した人"))
    bank_line = models.ForeignKey("BankFileLine", models.PROTECT, null=True, related_name="transfers")
    # What recording it took off the payment's billed and waived interest. Its reversal puts these back.
    interest_returned = models.PositiveBigIntegerField(default=0)
    waiver_lapsed = models.PositiveBigIntegerField(default=0)
    reversed_on = models.DateField(_("取消日"), null=True)
    reversal_reason = models.CharField(_("取消の理由"), max_length=200, blank=True)
    contested = models.BooleanField(default=False)  # the payee reversed a record that was not its own

    class Meta:
        verbose_name = _("支払の記録")
        ordering = ["paid_on", "pk"]
        constraints = [
            models.CheckConstraint(condition=Q(amount__gt=0, excess__lte=F("amount")), name="transfer_is_positive")
        ]

    def __str__(self) -> str:
        return f"{self.payment} {self.paid_on}"

    @property
    def applied(self) -> int:
        return self.amount - self.excess

    def may_be_reversed_by(self, user: User) -> bool:
        """A payer cannot withdraw the payee's word that the money came, and only the TSO offsets."""
        if self.reversed_on or not user.can(Role.FINANCE):
            return False
        if self.method == self.Method.OFFSET:
            return user.side == Side.TSO
        return user.side != self.payer or self.recorded_by is None or self.recorded_by.side == self.payer


class LoadedDates(Visible):
    """A row of a loaded bundle's `payments` table, as it came."""

    contract = models.ForeignKey(Contract, models.CASCADE, related_name="loaded_payment_dates")
    period = models.CharField(max_length=7)
    payer = models.CharField(max_length=10, choices=Side)
    notified_on = models.DateField(null=True)
    invoiced_on = models.DateField(null=True)
    paid_on = models.DateField(null=True)
    label = models.TextField(blank=True)
    # What the loaded records came to when they were loaded, or what finance has since entered. Null: not known.
    amount = models.PositiveBigIntegerField(_("支払額[円]"), null=True)
    interest_base = models.PositiveBigIntegerField(_("延滞利息の元本[円]"), null=True)
    period_net = models.BigIntegerField(null=True)  # of all the period's payments when loaded; positive from the TSO
    change_mark = models.UUIDField(null=True)  # new with each change of records that could reach its period

    class Meta:
        ordering = ["pk"]

    def __str__(self) -> str:
        return f"{self.period} {self.payer}"
