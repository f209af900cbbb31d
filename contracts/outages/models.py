"""Outages, the drafts before them, the requests about them, and the yearly rounds of planning."""

from datetime import datetime
from decimal import Decimal
from typing import Any

from django.db import models
from django.db.models import F, Q
from django.urls import reverse
from django.utils.translation import gettext
from django.utils.translation import gettext_lazy as _

from contracts.activity.models import Approvable
from contracts.common.models import Versioned
from contracts.common.visibility import Visible
from contracts.parties.models import Role, Side, User
from contracts.registry.models import Contract, Unit
from contracts.terms.clock import day_of
from contracts.terms.text import Message, msg

KW_DIGITS, KW_PLACES = 15, 6
# Who handles outages on each side.
HANDLER: dict[str, str] = {Side.PROVIDER: Role.OPERATOR, Side.TSO: Role.CLERK}


def _kw(label: Any) -> Any:
    return models.DecimalField(label, max_digits=KW_DIGITS, decimal_places=KW_PLACES, default=Decimal(0))


def _person(label: Any, *, null: bool = False) -> Any:
    return models.ForeignKey(User, models.PROTECT, related_name="+", verbose_name=label, null=null, blank=null)


class Stop(Visible):
    """The fields that a draft, a proposal and an outage share: when a unit is out, and what it can still give."""

    start = models.DateTimeField(_("開始"))
    end = models.DateTimeField(_("終了"), null=True, blank=True)  # not included; empty: still out
    available_kw = _kw(_("提供可能電力[kW]"))
    restricts_black_start = models.BooleanField(_("ブラックスタート機能に制約が生じる"), default=False)

    class Meta:
        abstract = True
        constraints = [
            models.CheckConstraint(condition=Q(end=None) | Q(end__gt=F("start")), name="outages_%(class)s_span"),
            models.CheckConstraint(condition=Q(available_kw__gte=0), name="outages_%(class)s_kw"),
        ]


class Draft(Stop, Versioned):
    """A plan not yet submitted. It is a table of its own so that nothing shared, such as a thread, can point at it."""

    contract_path = "unit__contract"

    unit = models.ForeignKey(Unit, models.CASCADE, related_name="outage_drafts", verbose_name=_("設備"))
    reason = models.TextField(_("作業内容"), blank=True)
    high_load_reason = models.TextField(_("高負荷期に停止する理由"), blank=True)

    class Meta(Stop.Meta):
        verbose_name = _("停止計画の下書き")
        ordering = ["start", "pk"]

    def __str__(self) -> str:
        return str(self.unit)

    def get_absolute_url(self) -> str:
        return reverse("outages:draft", args=[self.pk])

    @classmethod
    def visibility(cls, user: User) -> Q:
        return Q(unit__contract__provider_id=user.company_id)


class Outage(Stop, Versioned):
    """A planned or forced outage of one unit.

    `start` and `end` are the actual times once those are known, else the agreed ones, else those last proposed.
    """

    class Status(models.TextChoices):
        SUBMITTED = "submitted", _("承認待ち")
        COUNTERED = "countered", _("対案への回答待ち")
        AGREED = "agreed", _("合意済み")
        REJECTED = "rejected", _("却下")
        WITHDRAWN = "withdrawn", _("取下げ")
        RECORDED = "recorded", _("記録済み")  # reported or imported, so never a plan that was consulted on
        CANCELLED = "cancelled", _("取消")

    class Assumed(models.TextChoices):
        """Why an end is not known to be the real one."""

        ESTIMATE = "estimate", _("HJKSの復旧予定日によるもので、実績は未確認")
        FORECAST = "forecast", _("記録した時点での予定で、実績は未確認")
        RECOGNISED = "recognised", _("以前に取り込んだHJKSの復旧予定日によるもので、実績は未確認")
        MARKED = "marked", _("取り込んだファイルで、未確認とされていたもの")
        DATE_ONLY = "date_only", _("取り込んだセルに時刻がなく、0:00 としたもので、実績は未確認")

    COUNTED = (Status.AGREED, Status.RECORDED)
    PENDING = (Status.SUBMITTED, Status.COUNTERED)
    LIVE = (*COUNTED, *PENDING)

    contract_path = "unit__contract"
    thread_roles = (Role.CLERK, Role.OPERATOR)

    unit = models.ForeignKey(Unit, models.PROTECT, related_name="outages", verbose_name=_("設備"))
    number = models.CharField(_("受付番号"), max_length=20)
    planned = models.BooleanField(_("計画停止"))
    status = models.CharField(_("状態"), max_length=10, choices=Status)
    reason = models.TextField(_("作業内容・原因"), blank=True)
    agreed_start = models.DateTimeField(_("合意した開始"), null=True, blank=True)
    agreed_end = models.DateTimeField(_("合意した終了"), null=True, blank=True)
    is_actual = models.BooleanField(_("実績の日時"), default=False)
    expected_end = models.DateTimeField(_("復旧の見込み"), null=True, blank=True)
    end_assumed = models.CharField(_("終了が未確認である理由"), max_length=10, choices=Assumed, blank=True)
    exemption = models.TextField(_("免除理由"), blank=True)  # of an imported row; otherwise see `Relief`
    # The span of `exemption`. With no start it is the whole outage, whose times are then still those of the row.
    exempt_start = models.DateTimeField(_("免除する期間の開始"), null=True, blank=True)
    exempt_end = models.DateTimeField(_("免除する期間の終了"), null=True, blank=True)
    # Where `available_kw` stops, in a plan that outlasted its agreed days. Empty: it holds throughout.
    available_until = models.DateTimeField(_("提供可能電力を認める期間の終了"), null=True, blank=True)
    output_note = models.TextField(_("停止中の発電実績の理由"), blank=True)
    output_noted_at = models.DateTimeField(_("停止中の発電実績を確認した日時"), null=True, blank=True)
    # The row as it was last imported, so that the same file changes nothing even after a correction here.
    import_digest = models.CharField(_("取込行のハッシュ値"), max_length=64, blank=True)
    created_at = models.DateTimeField(_("受付日時"))

    class Meta(Stop.Meta):
        verbose_name = _("停止")
        ordering = ["-start", "-pk"]
        indexes = [models.Index(fields=["unit", "start"]), models.Index(fields=["status", "end"])]
        constraints = [
            *Stop.Meta.constraints,
            models.UniqueConstraint(fields=["unit", "number"], name="outage_number_once"),
            models.CheckConstraint(
                condition=~Q(status="agreed") | Q(agreed_start__isnull=False, agreed_end__isnull=False),
                name="agreed_outage_has_its_dates",
            ),
        ]

    def __str__(self) -> str:
        return f"{self.number} {self.unit}"

    def get_absolute_url(self) -> str:
        return reverse("outages:outage", args=[self.pk])

    @property
    def counts(self) -> bool:
        """Whether settlement reads it."""
        return self.status in self.COUNTED

    @property
    def is_ongoing(self) -> bool:
        return self.counts and self.end is None

    @property
    def has_assumed_end(self) -> bool:
        return self.counts and bool(self.end_assumed)

    @property
    def exempt_span(self) -> tuple[datetime, datetime | None]:
        return (self.exempt_start, self.exempt_end) if self.exempt_start else (self.start, self.end)

    @property
    def is_plan(self) -> bool:
        """Whether its dates are still an intention, which the parties may change."""
        return self.status in self.LIVE and not self.is_actual

    @property
    def kind_label(self) -> str:
        return gettext("計画停止") if self.planned else gettext("計画外停止")

    @property
    def state(self) -> tuple[str, str]:
        """The status in a person's words, and the tone of its badge."""
        if self.is_ongoing:
            return gettext("停止中"), "bad"
        if self.has_assumed_end:
            return gettext("終了は未確認"), "warn"
        if self.status == self.Status.AGREED and self.is_actual:
            return gettext("実施済み"), "good"
        if self.status == self.Status.RECORDED and not self.planned:
            return gettext("復旧済み"), "info"
        tones = {"submitted": "warn", "countered": "warn", "agreed": "good", "recorded": "info"}
        return self.get_status_display(), tones.get(self.status, "neutral")


class Request(Approvable):
    """Something that one side asks about an outage, and that the other side decides."""

    class Status(models.TextChoices):
        OPEN = "open", _("回答待ち")
        ACCEPTED = "accepted", _("承認")
        REJECTED = "rejected", _("却下")
        WITHDRAWN = "withdrawn", _("取下げ")
        SUPERSEDED = "superseded", _("新しい案に差替え")
        REVOKED = "revoked", _("取消")

    contract_path = "outage__unit__contract"
    open_status = Status.OPEN
    decision_fields = ("decided_by", "decided_at", "decision_note")

    outage = models.ForeignKey(Outage, models.PROTECT, related_name="%(class)ss", verbose_name=_("停止"))
    status = models.CharField(_("状態"), max_length=10, choices=Status, default=Status.OPEN, db_index=True)
    side = models.CharField(_("申請した側"), max_length=10, choices=Side)
    author = _person(_("申請者"))
    created_at = models.DateTimeField(_("申請日時"))
    reason = models.TextField(_("理由"), blank=True)
    decided_by = _person(_("回答者"), null=True)
    decided_at = models.DateTimeField(_("回答日時"), null=True, blank=True)
    decision_note = models.TextField(_("回答の理由"), blank=True)

    class Meta:
        abstract = True

    def get_absolute_url(self) -> str:
        return reverse("outages:outage", args=[self.outage_id])

    @property
    def tone(self) -> str:
        return {"open": "warn", "accepted": "good", "rejected": "bad"}.get(self.status, "neutral")


class Proposal(Request, Stop):
    """A plan, or a change to an outage, that one side puts to the other. Nothing is settled on it until accepted."""

    class Kind(models.TextChoices):
        PLAN = "plan", _("停止計画")
        COUNTER = "counter", _("対案")
        CHANGE = "change", _("計画の変更")
        CORRECTION = "correction", _("記録の訂正")
        CANCELLATION = "cancellation", _("停止の取消")

    NAMES = {
        Kind.PLAN: msg("停止計画"),
        Kind.COUNTER: msg("対案"),
        Kind.CHANGE: msg("計画の変更"),
        Kind.CORRECTION: msg("記録の訂正"),
        Kind.CANCELLATION: msg("停止の取消"),
    }

    kind = models.CharField(_("種類"), max_length=12, choices=Kind)
    planned = models.BooleanField(_("計画停止"), default=True)
    high_load_reason = models.TextField(_("高負荷期に停止する理由"), blank=True)
    high_load_consent_by = _person(_("高負荷期の停止に同意した人"), null=True)

    class Meta(Stop.Meta):
        verbose_name = _("停止の申請")
        ordering = ["pk"]
        constraints = [
            *Stop.Meta.constraints,
            models.UniqueConstraint(fields=["outage"], condition=Q(status="open"), name="one_open_proposal"),
            models.CheckConstraint(
                condition=~Q(status="accepted") | Q(decided_by__isnull=False) & ~Q(decided_by=F("author")),
                name="nobody_approves_their_own",
            ),
        ]

    def __str__(self) -> str:
        return f"{self.outage} {self.get_kind_display()}"

    @property
    def kind_name(self) -> Message:
        """Its kind, as a message that can be stored."""
        return self.NAMES[self.Kind(self.kind)]

    @property
    def is_about_plan(self) -> bool:
        return self.kind in (self.Kind.PLAN, self.Kind.COUNTER, self.Kind.CHANGE)


class Relief(Request):
    """A span of an outage that is exempt, or in which part of the contract kW was provided all the same."""

    class Kind(models.TextChoices):
        PARTIAL = "partial", _("一部提供")
        TSO_FAULT = "tso_fault", _("乙の責による停止")
        FORCE_MAJEURE = "force_majeure", _("天変地異等やむを得ない事由")
        SUBSTITUTE = "substitute", _("代替設備による提供")
        PARTIAL_SUBSTITUTE = "partial_substitute", _("代替設備による一部提供")

    SUBSTITUTES = (Kind.SUBSTITUTE, Kind.PARTIAL_SUBSTITUTE)
    PARTIALS = (Kind.PARTIAL, Kind.PARTIAL_SUBSTITUTE)

    kind = models.CharField(_("種類"), max_length=20, choices=Kind)
    start = models.DateTimeField(_("開始"))
    end = models.DateTimeField(_("終了"), null=True, blank=True)  # empty, in a request: until the outage ends
    # It was meant to last as long as the outage, and was accepted before the outage's real end was known.
    open_ended = models.BooleanField(_("停止の終了が分かる前の承認"), default=False)
    kw = _kw(_("提供する電力[kW]"))
    offered_at = models.DateTimeField(_("乙に申し出た日時"))  # before `created_at` if it was first made by telephone
    substitute_unit = models.ForeignKey(
        Unit, models.PROTECT, null=True, blank=True, related_name="+", verbose_name=_("代替設備")
    )
    substitute_name = models.CharField(_("代替設備の名称"), max_length=270, blank=True)
    substitute_contract = models.CharField(_("代替設備の電源Ⅱ契約"), max_length=60, blank=True)
    spare_capacity = models.BooleanField(_("電源Ⅰ・電源Ⅰ´として契約済みの容量は使わない"), default=False)

    class Meta:
        verbose_name = _("免除・一部提供")
        ordering = ["start", "pk"]
        constraints = [
            models.CheckConstraint(condition=Q(end=None) | Q(end__gt=F("start")), name="outages_relief_span"),
            models.CheckConstraint(condition=Q(kw__gte=0), name="outages_relief_kw"),
        ]

    def __str__(self) -> str:
        return f"{self.outage} {self.get_kind_display()}"

    @property
    def is_endless(self) -> bool:
        """Whether it is an acceptance that lacks its end, and so holds however long the outage lasts."""
        return self.status == self.Status.ACCEPTED and self.end is None and not self.open_ended


class Round(Visible, Versioned):
    """The TSO's call for a fiscal year's plans."""

    contract = models.ForeignKey(Contract, models.PROTECT, related_name="outage_rounds", verbose_name=_("契約"))
    fiscal_year = models.PositiveSmallIntegerField(_("年度"))
    due_on = models.DateField(_("提出期日"))
    note = models.TextField(_("連絡事項"), blank=True)
    submitted_at = models.DateTimeField(_("提出完了日時"), null=True, blank=True)
    settled_at = models.DateTimeField(_("決定日時"), null=True, blank=True)

    class Meta:
        verbose_name = _("年間停止計画")
        ordering = ["-fiscal_year", "due_on", "pk"]
        constraints = [models.UniqueConstraint(fields=["contract", "fiscal_year"], name="one_round_a_year")]

    def __str__(self) -> str:
        return gettext("%(year)s年度の停止計画") % {"year": self.fiscal_year}

    def get_absolute_url(self) -> str:
        return f"{reverse('outages:contract', args=[self.contract_id])}?year={self.fiscal_year}"

    @property
    def was_late(self) -> bool:
        return bool(self.submitted_at and day_of(self.submitted_at) > self.due_on)

    @property
    def state(self) -> tuple[str, str]:
        if self.settled_at:
            return gettext("決定済み"), "good"
        return (gettext("協議中"), "info") if self.submitted_at else (gettext("提出待ち"), "warn")
