"""Prices are only ever added: a receipt and its sheets never change, and `rules.timeline` says which is in force."""

from datetime import date
from functools import cached_property

from django.conf import settings
from django.db import models
from django.db.models import F, Q
from django.urls import reverse
from django.utils.translation import gettext_lazy as _

from contracts.activity.models import Approvable
from contracts.bids.rules.prices import PriceEntry, Prices
from contracts.common.models import Immutable
from contracts.common.visibility import Visible
from contracts.parties.models import Role, Side
from contracts.registry.models import Contract, Unit
from contracts.terms.clock import DAY, WEEK


class Deadline(Visible, Immutable):
    """A week's deadline once it was announced or relied on. A later edit of the calendar does not move it."""

    contract = models.ForeignKey(Contract, models.PROTECT, related_name="price_deadlines")
    week = models.DateField(_("適用期間の初日"))
    due_at = models.DateTimeField(_("提出期限"))

    class Meta:
        verbose_name = _("単価の提出期限")
        ordering = ["week"]
        constraints = [models.UniqueConstraint(fields=["contract", "week"], name="one_price_deadline_a_week")]

    def __str__(self) -> str:
        return str(self.week)


class Receipt(Visible, Immutable):
    class Kind(models.TextChoices):
        WEEKLY = "weekly", _("週間の登録")
        CHANGE = "change", _("ゲートクローズ前の変更")
        AGREED = "agreed", _("協議による登録・変更")
        INITIAL = "initial", _("初期登録単価")
        LOADED = "loaded", _("取り込んだ履歴")
        SUPPLIED = "supplied", _("協議による不足単価の補充")
        RESTORED = "restored", _("契約に合わせた是正")

    contract = models.ForeignKey(Contract, models.PROTECT, related_name="price_receipts", verbose_name=_("契約"))
    serial = models.PositiveIntegerField(editable=False)
    number = models.CharField(_("受付番号"), max_length=80)
    kind = models.CharField(_("区分"), max_length=10, choices=Kind)
    week = models.DateField(_("適用期間の初日"), null=True, blank=True)
    due_at = models.DateTimeField(_("提出期限"), null=True, blank=True)
    received_at = models.DateTimeField(_("受付日時"))
    recorded_at = models.DateTimeField(null=True, editable=False)  # of a bid, which may have waited since it arrived
    actor = models.ForeignKey(
        settings.AUTH_USER_MODEL, models.PROTECT, null=True, related_name="+", verbose_name=_("登録者")
    )
    unit_count = models.PositiveIntegerField(_("設備数"))

    class Meta:
        verbose_name = _("単価の受付")
        ordering = ["-received_at", "-pk"]
        constraints = [
            models.UniqueConstraint(fields=["contract", "serial"], name="price_receipt_once"),
            models.CheckConstraint(
                condition=~Q(kind="weekly") | Q(due_at__isnull=False, received_at__lte=F("due_at")),
                name="weekly_prices_in_time",
            ),
        ]
        indexes = [models.Index(fields=["contract", "week"]), models.Index(fields=["received_at"])]

    def __str__(self) -> str:
        return self.number

    def get_absolute_url(self) -> str:
        return reverse("bids:receipt", args=[self.pk])


class Sheet(Visible, Immutable):
    """One version of one unit's prices. Initial prices have no end; the first of them has no start either.

    A sheet with a `base` is a patch on that one. It takes its base's rank, so whatever replaces the base replaces it too.
    """

    contract_path = "unit__contract"

    receipt = models.ForeignKey(Receipt, models.PROTECT, related_name="sheets")
    unit = models.ForeignKey(Unit, models.PROTECT, related_name="price_sheets", db_index=False)
    start = models.DateTimeField(_("適用開始"), null=True, blank=True)
    end = models.DateTimeField(_("適用終了"), null=True, blank=True)
    figures = models.JSONField()
    label = models.TextField(blank=True)  # what a loaded bundle called it
    base = models.ForeignKey("self", models.PROTECT, null=True, blank=True, related_name="+")
    arrived_at = models.DateTimeField(null=True, blank=True)  # its rank; sheets without one rank below, by id

    class Meta:
        verbose_name = _("申出単価")
        ordering = ["pk"]
        constraints = [
            models.CheckConstraint(
                condition=Q(end=None) | Q(start__isnull=False, end__gt=F("start")), name="price_sheet_span"
            )
        ]
        indexes = [models.Index(fields=["unit", "end"])]

    def __str__(self) -> str:
        return f"{self.receipt} {self.unit}"

    @cached_property
    def prices(self) -> Prices:
        return Prices.from_json(self.figures)

    @property
    def root(self) -> "Sheet":
        """The sheet that this one patches, or itself."""
        return self.base if self.base_id and self.base else self

    @property
    def initial(self) -> bool:
        return self.root.end is None


class ChangeRequest(Approvable):
    """Prices that take effect only if the TSO agrees.

    With no week, it asks that a unit's first initial prices also fill the closed weeks that have no price at all.
    With `fills_gaps`, it gives only prices that its weeks lack, and so may reach slots whose gate has closed.
    """

    class Status(models.TextChoices):
        PENDING = "pending", _("承認待ち")
        APPROVED = "approved", _("承認済み")
        REJECTED = "rejected", _("却下")
        WITHDRAWN = "withdrawn", _("取下げ")

    thread_roles = (Role.OPERATOR, Role.CLERK)
    side = Side.PROVIDER

    contract = models.ForeignKey(Contract, models.PROTECT, related_name="price_requests", verbose_name=_("契約"))
    number = models.CharField(_("申請番号"), max_length=80)
    week = models.DateField(_("適用期間の初日"), null=True, blank=True)
    last_week = models.DateField(_("最後の週の初日"), null=True, blank=True)  # if it fills the gaps of several weeks
    fills_gaps = models.BooleanField(_("不足単価の補充"), default=False)
    proposal = models.JSONField(editable=False)
    reason = models.TextField(_("理由"))
    status = models.CharField(_("状態"), max_length=10, choices=Status, default=Status.PENDING)
    requested_by = models.ForeignKey(
        settings.AUTH_USER_MODEL, models.PROTECT, related_name="+", verbose_name=_("申請者")
    )
    requested_at = models.DateTimeField(_("申請日時"))
    decided_by = models.ForeignKey(
        settings.AUTH_USER_MODEL, models.PROTECT, null=True, blank=True, related_name="+", verbose_name=_("処理者")
    )
    decided_at = models.DateTimeField(_("処理日時"), null=True, blank=True)
    answer = models.TextField(_("回答"), blank=True)
    receipt = models.OneToOneField(
        Receipt, models.PROTECT, null=True, blank=True, related_name="request", verbose_name=_("受付番号")
    )

    class Meta:
        verbose_name = _("単価の協議")
        ordering = ["-requested_at", "-pk"]
        constraints = [
            models.UniqueConstraint(fields=["contract", "number"], name="price_request_once"),
            models.UniqueConstraint(
                fields=["contract", "week", "fills_gaps"],
                condition=Q(status="pending"),
                name="one_pending_price_request_a_week",
            ),
            models.CheckConstraint(
                condition=Q(status="approved", receipt__isnull=False) | ~Q(status="approved") & Q(receipt=None),
                name="approved_prices_have_a_receipt",
            ),
        ]

    def __str__(self) -> str:
        return self.number

    def get_absolute_url(self) -> str:
        return reverse("bids:request", args=[self.pk])

    @property
    def last_day(self) -> date | None:
        return self.week and (self.last_week or self.week) + WEEK - DAY

    @property
    def entries(self) -> list[PriceEntry]:
        return [PriceEntry.from_json(entry) for entry in self.proposal]

    @property
    def tone(self) -> str:
        return {"pending": "warn", "approved": "good", "rejected": "bad"}.get(self.status, "neutral")
