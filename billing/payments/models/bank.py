"""What leaves the ledger for the bank and the books."""

from django.core.validators import RegexValidator
from django.db import models
from django.db.models import F, Q
from django.urls import reverse
from django.utils.translation import gettext
from django.utils.translation import gettext_lazy as _

from billing.payments.models.ledger import Payment
from contracts.activity.models import Approvable
from contracts.common.errors import NeedsSecondPerson
from contracts.common.models import Immutable
from contracts.parties.models import Company, CompanyRecord, Side, User
from contracts.registry.models import Contract


def _digits(count: int) -> list[RegexValidator]:
    return [RegexValidator(rf"\A[0-9]{{{count}}}\Z", _("桁数どおりの数字で入力してください。"))]


class BankAccount(Approvable):
    """Where a company is paid, and pays from. It is never edited: a change is a new row that a colleague approves."""

    class Status(models.TextChoices):
        PENDING = "pending", _("承認待ち")
        ACTIVE = "active", _("使用中")
        REPLACED = "replaced", _("変更前")
        REJECTED = "rejected", _("却下・取下げ")

    class Type(models.TextChoices):
        ORDINARY = "1", _("普通")
        CURRENT = "2", _("当座")

    decision_fields = ("decided_by", "decided_at", "")

    company = models.ForeignKey(Company, models.PROTECT, related_name="bank_accounts", verbose_name=_("会社"))
    status = models.CharField(_("状態"), max_length=10, choices=Status, default=Status.PENDING)
    bank_code = models.CharField(_("金融機関コード"), max_length=4, validators=_digits(4))
    bank_name = models.CharField(_("金融機関名"), max_length=60)
    bank_kana = models.CharField(_("金融機関名（カナ）"), max_length=15)
    branch_code = models.CharField(_("支店コード"), max_length=3, validators=_digits(3))
    branch_name = models.CharField(_("支店名"), max_length=60)
    branch_kana = models.CharField(_("支店名（カナ）"), max_length=15)
    account_type = models.CharField(_("預金種目"), max_length=1, choices=Type)
    account_number = models.CharField(_("口座番号"), max_length=7, validators=_digits(7))
    holder = models.CharField(_("口座名義（カナ）"), max_length=30)
    requested_by = models.ForeignKey(User, models.PROTECT, related_name="+", verbose_name=_("申請者"))
    requested_at = models.DateTimeField(_("申請日時"))
    decided_by = models.ForeignKey(User, models.PROTECT, null=True, related_name="+", verbose_name=_("承認者"))
    decided_at = models.DateTimeField(_("承認日時"), null=True)

    class Meta:
        verbose_name = _("銀行口座")
        ordering = ["-pk"]
        constraints = [
            models.UniqueConstraint(
                fields=["company", "status"], condition=Q(status__in=["pending", "active"]), name="one_account_in_use"
            ),
            models.CheckConstraint(
                condition=~Q(status="active") | Q(decided_by__isnull=False) & ~Q(decided_by=F("requested_by")),
                name="account_needs_second_person",
            ),
        ]

    def __str__(self) -> str:
        return f"{self.bank_name} {self.branch_name} {self.get_account_type_display()} {self.account_number}"

    def get_absolute_url(self) -> str:
        return reverse("payments:accounts")

    @property
    def tone(self) -> str:
        return {"pending": "warn", "active": "good"}.get(self.status, "neutral")

    def check_decider(self, user: User) -> None:
        """A colleague decides, not the other party."""
        if self.is_open and user.pk == self.requested_by_id:
            raise NeedsSecondPerson(
                gettext("申請した本人は承認できません。自社の別の経理担当か管理者に依頼してください。")
            )

    def check_withdrawer(self, user: User) -> None:
        """Any colleague may stop a request: that sends no money anywhere."""

    @classmethod
    def visibility(cls, user: User) -> Q:
        """A company's own, and the approved accounts of those with whom it has signed a contract."""
        signed = Contract.objects.visible_to(user).exclude(status=Contract.Status.DRAFT)
        others = signed.values("provider" if user.side == Side.TSO else "tso")
        return Q(company=user.company_id) | Q(company__in=others, status__in=["active", "replaced"])


class BankFile(CompanyRecord, Immutable):
    """A 全銀 総合振込 file, as it was handed out."""

    company = models.ForeignKey(Company, models.PROTECT, related_name="+")
    number = models.PositiveIntegerField(_("ファイル番号"))
    client_code = models.CharField(_("委託者コード"), max_length=10)
    transfer_on = models.DateField(_("振込指定日"))
    total = models.PositiveBigIntegerField(_("合計[円]"))
    content = models.BinaryField()
    created_by = models.ForeignKey(User, models.PROTECT, related_name="+", verbose_name=_("作成者"))
    created_at = models.DateTimeField(_("作成日時"))

    class Meta:
        verbose_name = _("振込ファイル")
        ordering = ["-pk"]
        constraints = [models.UniqueConstraint(fields=["company", "number"], name="bank_file_number_once")]

    def __str__(self) -> str:
        return f"zengin_{self.transfer_on:%Y%m%d}_{self.number:04}.txt"

    def get_absolute_url(self) -> str:
        return reverse("payments:bank_file", args=[self.pk])


class BankFileLine(Immutable):
    file = models.ForeignKey(BankFile, models.PROTECT, related_name="lines")
    payment = models.ForeignKey(Payment, models.PROTECT, related_name="exports")
    account = models.ForeignKey(BankAccount, models.PROTECT, related_name="+")
    amount = models.PositiveBigIntegerField()
    paid_before = models.PositiveBigIntegerField()  # the payment's `money_moved` when the file was made

    class Meta:
        ordering = ["pk"]

    def __str__(self) -> str:
        return str(self.payment)


class JournalAccount(CompanyRecord):
    """A company's own code and name for one of `selectors.accounts.PURPOSES`."""

    company = models.ForeignKey(Company, models.CASCADE, related_name="+")
    purpose = models.CharField(max_length=20)
    code = models.CharField(_("科目コード"), max_length=20, blank=True)
    name = models.CharField(_("勘定科目"), max_length=60)

    class Meta:
        verbose_name = _("勘定科目")
        constraints = [models.UniqueConstraint(fields=["company", "purpose"], name="one_account_a_purpose")]

    def __str__(self) -> str:
        return self.name
