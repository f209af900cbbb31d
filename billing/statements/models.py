from typing import Any

from django.conf import settings
from django.db import models
from django.db.models import Q
from django.urls import reverse
from django.utils.translation import gettext
from django.utils.translation import gettext_lazy as _

from billing.settlement.inputs import Inputs
from billing.settlement.results import Result
from contracts.activity.models import Approvable
from contracts.common.formats import month
from contracts.common.models import Immutable, Versioned, Work
from contracts.common.visibility import Visible
from contracts.parties.models import Company, CompanyRecord, Role, Side
from contracts.registry.models import Contract
from contracts.terms.faults import Fault
from contracts.terms.versions import LATEST, Rules

# Who calculates and issues for the TSO, and who answers a statement for the provider.
TSO_ROLES = (Role.CLERK, Role.FINANCE)
PROVIDER_ROLES = (Role.FINANCE, Role.OPERATOR)
ALL_ROLES = (Role.CLERK, Role.FINANCE, Role.OPERATOR)


def _person(label: Any, *, null: bool = False) -> Any:
    return models.ForeignKey(
        settings.AUTH_USER_MODEL, models.PROTECT, null=null, blank=null, related_name="+", verbose_name=label
    )


def latest_rules() -> int:
    return LATEST


class OfPeriod(Visible):
    """A record that belongs to one period of one contract."""

    contract = models.ForeignKey(Contract, models.PROTECT, related_name="+", verbose_name=_("契約"))
    period = models.CharField(_("対象期間"), max_length=7)  # the month in which the period ends, as 2023-07

    class Meta:
        abstract = True

    def __str__(self) -> str:
        return f"{self.contract.number} {month(self.period)}"

    @property
    def period_url(self) -> str:
        return reverse("statements:period", args=[self.contract_id, self.period])


class Run(OfPeriod, Immutable):
    """One calculation: its inputs as a bundle, and its result or its faults."""

    is_trial = models.BooleanField(_("試算"), default=False)  # the provider's own, which is never issued
    calculated_by = _person(_("算定した人"), null=True)
    calculated_at = models.DateTimeField(_("算定日時"))
    rules_version = models.PositiveSmallIntegerField(_("算定ルールのバージョン"), default=latest_rules)
    bundle = models.FileField(blank=True)
    bundle_sha256 = models.CharField(max_length=64, blank=True)
    result = models.JSONField(null=True)
    faults = models.JSONField(default=list)
    fault_count = models.PositiveIntegerField(default=0)

    figures_digest = models.CharField(max_length=64, blank=True)  # a hash of what its papers would say
    net_yen = models.BigIntegerField(_("差引額（税込）"), null=True)  # positive when the TSO pays

    class Meta:
        verbose_name = _("算定")
        ordering = ["-pk"]
        indexes = [models.Index(fields=["contract", "period"])]

    def get_absolute_url(self) -> str:
        return reverse("statements:run", args=[self.pk])

    @classmethod
    def visibility(cls, user: Any) -> Q:
        own = Q(is_trial=False) if user.side == Side.TSO else Q(is_trial=True) | Q(issue__isnull=False)
        return super().visibility(user) & own

    @property
    def failed(self) -> bool:
        return self.fault_count > 0

    @property
    def bundle_names_rules(self) -> bool:
        """A bundle of version 1 names none, so `chosei settle` must be told."""
        return self.rules_version > 1

    def load_inputs(self, rules: Rules | None = None) -> Inputs:
        """The run's bundle, read by the run's own rules unless others are given."""
        from billing.settlement.bundle.stored import read_stored

        with self.bundle.storage.open(self.bundle.name, "rb") as file:
            return read_stored(file.read(), rules or self.rules_version)

    def load_result(self) -> Result:
        assert self.result is not None, "a failed run has no result"
        return Result.from_json(self.result)

    def load_faults(self) -> list[Fault]:
        return [Fault.from_json(fault) for fault in self.faults]


class Issue(OfPeriod, Immutable):
    """The notice of a run to the provider. A period's second and later issues are corrections."""

    run = models.OneToOneField(Run, models.PROTECT, related_name="issue")
    sequence = models.PositiveIntegerField(_("版"))
    issued_by = _person(_("発行した人"))
    issued_at = models.DateTimeField(_("発行日時"))
    notified_on = models.DateField(_("通知日"))
    # The rules that gave the due dates on its papers. They are later than the run's if an upgrade came between.
    rules_version = models.PositiveSmallIntegerField(_("算定ルールのバージョン"), default=latest_rules)
    reason = models.TextField(_("訂正の理由"), blank=True)
    consulted = models.TextField(_("協議の記録"), blank=True)

    class Meta:
        verbose_name = _("発行")
        ordering = ["pk"]
        constraints = [models.UniqueConstraint(fields=["contract", "period", "sequence"], name="issue_sequence_once")]

    def get_absolute_url(self) -> str:
        return self.period_url


class Settlement(OfPeriod):
    """Where a contract's period stands. It exists from the period's first calculation."""

    thread_roles = ALL_ROLES

    run = models.ForeignKey(Run, models.PROTECT, null=True, related_name="+")  # the TSO's latest
    issue = models.ForeignKey(Issue, models.PROTECT, null=True, related_name="+")  # the latest
    notified_run = models.ForeignKey(
        Run, models.PROTECT, null=True, related_name="+"
    )  # if quantities were notified early
    checked_by = _person(_("確認した人"), null=True)
    checked_at = models.DateTimeField(_("確認日時"), null=True, blank=True)
    # `services.rechecks` sets the first when an input changes, and the other two once it knows the effect.
    recheck_due = models.BooleanField(default=False, db_index=True)
    run_is_stale = models.BooleanField(default=False)
    needs_correction = models.BooleanField(default=False)
    correction_yen = models.BigIntegerField(null=True, blank=True)  # by which the net sum would move, if that is known
    # The code that last settled the period, and what its rules would change in the issue; see `rules.rule_effects`.
    compared_by = models.CharField(max_length=64, blank=True)
    rule_effect = models.JSONField(null=True, blank=True)

    class Meta:
        verbose_name = _("精算")
        ordering = ["-period", "pk"]
        constraints = [models.UniqueConstraint(fields=["contract", "period"], name="settlement_once")]

    def get_absolute_url(self) -> str:
        return self.period_url

    def notified_result(self) -> Result | None:
        return self.notified_run.load_result() if self.notified_run else None


class Document(OfPeriod, Immutable):
    """A paper as it was issued. A correction is another one that names it."""

    class Kind(models.TextChoices):
        PURCHASE_STATEMENT = "purchase_statement", _("仕入明細書")
        PROVIDER_INVOICE = "provider_invoice", _("請求書")
        REBATE_STATEMENT = "rebate_statement", _("仕入明細書（対価の返還）")
        TSO_INVOICE = "tso_invoice", _("適格請求書")
        QUANTITY_NOTICE = "quantity_notice", _("電力量等通知書")
        PAYMENT_INVOICE = "payment_invoice", _("支払請求書")
        INTEREST_NOTICE = "interest_notice", _("延滞利息通知書")

    MONEY_KINDS = (Kind.PURCHASE_STATEMENT, Kind.PROVIDER_INVOICE, Kind.REBATE_STATEMENT, Kind.TSO_INVOICE)
    AMOUNTS = ("subtotal", "business_tax", "consumption_tax", "total")

    issue = models.ForeignKey(Issue, models.PROTECT, null=True, related_name="documents")  # none for a paper sent alone
    kind = models.CharField(_("書類の種類"), max_length=20, choices=Kind)
    issuer = models.ForeignKey(Company, models.PROTECT, related_name="+", verbose_name=_("発行者"))
    # The parties that it names. After a succession they are not the contract's.
    provider = models.ForeignKey(Company, models.PROTECT, related_name="+", verbose_name=_("提供者（甲）"))
    tso = models.ForeignKey(Company, models.PROTECT, related_name="+", verbose_name=_("一般送配電事業者（乙）"))
    fiscal_year = models.PositiveSmallIntegerField(_("年度"))
    serial = models.PositiveIntegerField()
    number = models.CharField(_("書類番号"), max_length=40, unique=True)
    issued_on = models.DateField(_("発行日"), db_index=True)
    subtotal = models.BigIntegerField(_("小計"), default=0)
    business_tax = models.BigIntegerField(_("収入割・事業税相当額"), default=0)
    consumption_tax = models.BigIntegerField(_("消費税等相当額"), default=0)
    total = models.BigIntegerField(_("合計金額"), default=0)
    consent_by = models.DateField(_("異議の申出期限"), null=True)  # only where silence is consent
    replaces = models.OneToOneField(
        "self", models.PROTECT, null=True, related_name="replaced_by", verbose_name=_("訂正前の書類")
    )
    pdf = models.FileField()
    sha256 = models.CharField("SHA-256", max_length=64)

    class Meta:
        verbose_name = _("帳票")
        ordering = ["-issued_on", "-pk"]
        constraints = [models.UniqueConstraint(fields=["issuer", "fiscal_year", "serial"], name="document_number_once")]
        indexes = [models.Index(fields=["contract", "period"])]

    def __str__(self) -> str:
        return f"{self.get_kind_display()} {self.number}"

    def get_absolute_url(self) -> str:
        return reverse("statements:document", args=[self.pk])

    def counterparty(self, side: str) -> Company:
        return self.provider if side == Side.TSO else self.tso

    @property
    def is_statement(self) -> bool:
        """Whether it states charges, to which the provider agrees or objects."""
        return self.kind in self.MONEY_KINDS


class Consent(Visible, Immutable):
    """Express consent. Deemed consent is not stored: it follows from the date."""

    contract_path = "document__contract"

    document = models.OneToOneField(Document, models.PROTECT, related_name="consent")
    given_by = _person(_("同意した人"))
    given_at = models.DateTimeField(_("同意日時"))

    class Meta:
        verbose_name = _("同意")

    def __str__(self) -> str:
        return str(self.document)


class Objection(Visible, Versioned):
    class Status(models.TextChoices):
        OPEN = "open", _("回答待ち")
        ACCEPTED = "accepted", _("訂正予定")
        DECLINED = "declined", _("訂正しないと回答")
        WITHDRAWN = "withdrawn", _("取下げ")
        CORRECTED = "corrected", _("訂正済み")

    UNRESOLVED = (Status.OPEN, Status.ACCEPTED, Status.DECLINED)
    contract_path = "document__contract"
    thread_roles = ALL_ROLES

    document = models.ForeignKey(Document, models.PROTECT, related_name="objections", verbose_name=_("帳票"))
    line_key = models.CharField(max_length=40)
    line_description = models.CharField(_("対象の項目"), max_length=300)
    line_yen = models.BigIntegerField(_("記載の金額"))
    claimed_yen = models.BigIntegerField(_("正しいと考える金額[円]"), null=True, blank=True)
    reason = models.TextField(_("異議の理由"))
    raised_by = _person(_("申し出た人"))
    raised_at = models.DateTimeField(_("申出日時"))
    status = models.CharField(_("状態"), max_length=10, choices=Status, default=Status.OPEN)
    answer = models.TextField(_("回答"), blank=True)

    class Meta:
        verbose_name = _("異議")
        ordering = ["-pk"]

    def __str__(self) -> str:
        return gettext("%(number)s への異議") % {"number": self.document.number}

    def get_absolute_url(self) -> str:
        return reverse("statements:objection", args=[self.pk])

    @property
    def tone(self) -> str:
        return "warn" if self.status in self.UNRESOLVED else "neutral"


class Consultation(OfPeriod, Approvable):
    """The TSO's proposal to reissue a period as a run has it."""

    class Status(models.TextChoices):
        OPEN = "open", _("協議中")
        AGREED = "agreed", _("合意")
        DECLINED = "declined", _("不同意")
        LAPSED = "lapsed", _("終了")

    side = Side.TSO
    open_status = Status.OPEN
    decision_fields = ("answered_by", "answered_at", "answer")

    issue = models.ForeignKey(Issue, models.PROTECT, related_name="consultations")  # the one to be corrected
    run = models.ForeignKey(Run, models.PROTECT, related_name="+")
    reason = models.TextField(_("訂正の理由"))
    proposed_by = _person(_("申し入れた人"))
    proposed_at = models.DateTimeField(_("申入れ日時"))
    status = models.CharField(_("状態"), max_length=10, choices=Status, default=Status.OPEN)
    answer = models.TextField(_("回答"), blank=True)
    answered_by = _person(_("回答した人"), null=True)
    answered_at = models.DateTimeField(_("回答日時"), null=True, blank=True)

    class Meta:
        verbose_name = _("再算定の協議")
        ordering = ["-pk"]

    def get_absolute_url(self) -> str:
        return reverse("statements:consultation", args=[self.pk])

    @property
    def tone(self) -> str:
        return {"open": "warn", "agreed": "good", "declined": "bad"}.get(self.status, "neutral")


class AgreedAmount(OfPeriod):
    class Payer(models.TextChoices):
        TSO = "tso", _("乙（一般送配電事業者）が支払う")
        PROVIDER = "provider", _("甲（提供者）が支払う")

    class Tax(models.TextChoices):
        BOTH = "both", _("収入割・事業税相当額と消費税を加算（料金と同じ扱い）")
        CONSUMPTION = "consumption", _("消費税のみ加算（工事費など）")
        NONE = "none", _("どちらも加算しない（損害賠償など）")

    description = models.CharField(_("内容"), max_length=300)
    payer = models.CharField(_("支払者"), max_length=10, choices=Payer)
    amount_yen = models.BigIntegerField(_("金額（税抜）[円]"))
    tax = models.CharField(_("課税区分"), max_length=12, choices=Tax, default=Tax.BOTH)
    label = models.CharField(_("記録番号"), max_length=80)
    entered_by = _person(_("登録した人"), null=True)
    entered_at = models.DateTimeField(_("登録日時"))
    cancelled_at = models.DateTimeField(_("取消日時"), null=True, blank=True)

    class Meta:
        verbose_name = _("協議により定めた金額")
        ordering = ["pk"]

    def __str__(self) -> str:
        return f"{self.label} {self.description}"


class Job(CompanyRecord):
    """Many contracts calculated or issued at once. Its items record the work, so a task that the queue loses is redone."""

    class Action(models.TextChoices):
        CALCULATE = "calculate", _("一括算定")
        ISSUE = "issue", _("一括発行")

    company = models.ForeignKey(Company, models.PROTECT, related_name="+")
    action = models.CharField(_("処理"), max_length=10, choices=Action)
    period = models.CharField(_("対象期間"), max_length=7)
    requested_by = _person(_("実行した人"))
    requested_at = models.DateTimeField(_("受付日時"))

    class Meta:
        verbose_name = _("一括処理")
        ordering = ["-pk"]

    def __str__(self) -> str:
        return f"{month(self.period)} {self.get_action_display()}"

    def get_absolute_url(self) -> str:
        return reverse("statements:job", args=[self.pk])


class JobItem(Work):
    """One contract of a `Job`."""

    job = models.ForeignKey(Job, models.CASCADE, related_name="items")
    contract = models.ForeignKey(Contract, models.PROTECT, related_name="+")
    run = models.ForeignKey(Run, models.PROTECT, null=True, related_name="+")  # to be issued, or that was calculated
    actor = _person(_("実行した人"))  # who asked for it, or last retried it
    error = models.TextField(blank=True)

    class Meta:
        ordering = ["pk"]
        constraints = [models.UniqueConstraint(fields=["job", "contract"], name="job_item_once")]

    def __str__(self) -> str:
        return f"{self.job} {self.contract}"

    @classmethod
    def visibility(cls, user: Any) -> Q:
        return Q(job__company_id=user.company_id)
