from datetime import datetime
from decimal import Decimal
from typing import Any

from django.core.validators import MaxValueValidator, MinValueValidator
from django.db import models
from django.db.models import F, Q
from django.urls import reverse
from django.utils import timezone
from django.utils.translation import gettext_lazy as _

from contracts.common.models import Versioned
from contracts.common.visibility import Visible
from contracts.parties.models import Role, User
from contracts.registry.models import Contract, Unit
from contracts.terms.clock import Month, slot_label
from contracts.terms.text import Message


def _quantity(label: Any, **options: Any) -> Any:
    return models.DecimalField(
        label, max_digits=15, decimal_places=4, validators=[MinValueValidator(Decimal(0))], **options
    )


def _price(label: Any) -> Any:
    return models.DecimalField(label, max_digits=12, decimal_places=6, null=True, blank=True)


def _person(label: Any) -> Any:
    return models.ForeignKey(User, models.PROTECT, null=True, blank=True, related_name="+", verbose_name=label)


def _when(moment: datetime) -> str:
    return f"{timezone.localtime(moment):%Y/%m/%d %H:%M}"


class Start(Visible, Versioned):
    """A start that the TSO ordered or let stand, or one in the provider's plan. A test start is not recorded."""

    contract_path = "unit__contract"

    unit = models.ForeignKey(Unit, models.PROTECT, related_name="starts", verbose_name=_("契約設備"))
    planned = models.BooleanField(_("区分"), choices=[(False, _("実績")), (True, _("計画"))], default=False)
    started_at = models.DateTimeField(_("起動日時"))
    stopped_at = models.DateTimeField(_("直前の停止日時"))

    class Meta:
        verbose_name = _("起動")
        ordering = ["-started_at", "pk"]
        constraints = [
            models.UniqueConstraint(fields=["unit", "started_at", "planned"], name="start_once"),
            models.CheckConstraint(condition=Q(stopped_at__lte=F("started_at")), name="start_after_stop"),
        ]
        indexes = [models.Index(fields=["-started_at", "id"], name="starts_in_order")]

    def __str__(self) -> str:
        return f"{self.unit.code} {_when(self.started_at)}"

    def get_absolute_url(self) -> str:
        return reverse("dispatch:start", args=[self.pk])

    @property
    def label(self) -> str:
        return f"ST-{self.pk}"

    @property
    def span(self) -> tuple[datetime, datetime]:
        """The time for which the start is charged: the moment at which it happened."""
        return self.started_at, self.started_at


class Overpower(Visible, Versioned):
    """An ordered overpower run (OP運転; in Okinawa, peak mode too)."""

    contract_path = "unit__contract"

    unit = models.ForeignKey(Unit, models.PROTECT, related_name="overpower_runs", verbose_name=_("契約設備"))
    start = models.DateTimeField(_("開始日時"))
    end = models.DateTimeField(_("終了日時"))

    class Meta:
        verbose_name = _("OP運転")
        ordering = ["-start", "pk"]
        constraints = [models.CheckConstraint(condition=Q(end__gt=F("start")), name="overpower_span")]

    def __str__(self) -> str:
        return f"{self.unit.code} {_when(self.start)}"

    def get_absolute_url(self) -> str:
        return reverse("dispatch:overpower-run", args=[self.pk])

    @property
    def label(self) -> str:
        return f"OP-{self.pk}"

    @property
    def span(self) -> tuple[datetime, datetime]:
        return self.start, self.end


class Activation(Visible, Versioned):
    """A market instruction or a dispatch. `end` stays as it was ordered; a stop order sets `stopped_from`."""

    class Kind(models.TextChoices):
        MARKET = "market", _("市場供出指示")
        DISPATCH = "dispatch", _("発動指令")

    class Status(models.TextChoices):
        ISSUED = "issued", _("応答待ち")
        ACKNOWLEDGED = "acknowledged", _("受諾済み")
        DECLINED = "declined", _("辞退")
        RECORDED = "recorded", _("事後登録")
        VOID = "void", _("登録取消")

    STANDING = (Status.ISSUED, Status.ACKNOWLEDGED, Status.RECORDED)
    thread_roles = (Role.CLERK, Role.OPERATOR)

    contract = models.ForeignKey(Contract, models.PROTECT, related_name="activations", verbose_name=_("契約"))
    serial = models.PositiveIntegerField(_("指令番号"))
    kind = models.CharField(_("区分"), max_length=10, choices=Kind)
    status = models.CharField(_("状態"), max_length=12, choices=Status)
    start = models.DateTimeField(_("開始日時"))
    end = models.DateTimeField(_("終了日時"))
    note = models.TextField(_("連絡事項"), blank=True)
    # Why the provider may decline it, as stored messages; judged when it is issued. Empty: it must comply.
    grounds = models.JSONField(_("辞退できる理由"), default=list, blank=True)
    issued_at = models.DateTimeField(_("発令日時"), null=True, blank=True)
    decided_at = models.DateTimeField(_("発動の決定日時"), null=True, blank=True)  # if before it was entered here
    decision_confirmed = models.BooleanField(_("決定日時を甲が確認"), default=False)
    issued_by = _person(_("発令者"))
    answered_at = models.DateTimeField(_("応答日時"), null=True, blank=True)
    answered_by = _person(_("応答者"))
    reason = models.TextField(_("辞退・取消の理由"), blank=True)
    stopped_from = models.DateTimeField(_("終了指令による終了日時"), null=True, blank=True)
    stop_ordered_at = models.DateTimeField(_("終了指令の発令日時"), null=True, blank=True)
    stop_acknowledged_at = models.DateTimeField(_("終了指令の確認日時"), null=True, blank=True)
    excused_kw = _quantity(_("入札免除電力[kW]"), default=Decimal(0))
    exemption = models.TextField(_("免除理由"), blank=True)

    class Meta:
        verbose_name = _("指令")
        ordering = ["-start", "-serial"]
        constraints = [
            models.UniqueConstraint(fields=["contract", "serial"], name="activation_serial_once"),
            models.CheckConstraint(condition=Q(end__gt=F("start")), name="activation_span"),
            models.CheckConstraint(
                condition=Q(stopped_from__gte=F("start"), stopped_from__lt=F("end")), name="activation_stop_within"
            ),
        ]

    def __str__(self) -> str:
        return f"{self.label} {self.get_kind_display()} {_when(self.start)}"

    def get_absolute_url(self) -> str:
        return reverse("dispatch:activation", args=[self.pk])

    @property
    def label(self) -> str:
        return f"AC-{self.serial:04}"

    @property
    def readings(self) -> list[str]:
        """The ids of the Readings that decide how this activation is settled."""
        applies = {
            "free-to-decline": self.grounds and self.status != self.Status.VOID,
            "stopped-instruction": self.stopped_from and self.kind == self.Kind.MARKET and self.stands,
        }
        return [reading for reading, applied in applies.items() if applied]

    @property
    def stands(self) -> bool:
        return self.status in self.STANDING

    @property
    def until(self) -> datetime:
        """When the activation ends, after any stop order."""
        return self.stopped_from or self.end

    @property
    def frozen_from(self) -> datetime:
        """When it was decided, as far as both parties know. From then its slots' prices may not change (Art. 18-1)."""
        return (self.decided_at if self.decision_confirmed else None) or self.issued_at or self.start

    @property
    def awaits_confirmation(self) -> bool:
        """An earlier time of decision can select an earlier V1, so the TSO's word alone does not set it."""
        return self.stands and self.decided_at is not None and not self.decision_confirmed

    @property
    def ground_messages(self) -> list[Message]:
        return [Message.from_json(ground) for ground in self.grounds]

    @property
    def awaits_answer(self) -> bool:
        """Whether the operator has yet to acknowledge it, or its stop order."""
        unseen_stop = self.stop_ordered_at is not None and self.stop_acknowledged_at is None
        return self.status == self.Status.ISSUED or (self.stands and unseen_stop)

    def state_at(self, now: datetime) -> tuple[Any, str]:
        """The label and the tone of the activation's badge: its status, or that it is under way or called off."""
        if self.awaits_answer:
            return _("終了指令の確認待ち") if self.stop_ordered_at else self.get_status_display(), "warn"
        if self.stands and self.until == self.start:
            return _("取りやめ"), "neutral"
        if self.stands and self.start <= now < self.until:
            return _("発動中"), "info"
        return self.get_status_display(), "good" if self.status == self.Status.ACKNOWLEDGED else "neutral"

    def may_decline(self, now: datetime) -> bool:
        return self.status == self.Status.ISSUED and bool(self.grounds) and now <= self.start

    def may_correct(self, now: datetime) -> bool:
        return self.stands and (self.status == self.Status.RECORDED or self.until <= now)

    def may_stop(self, now: datetime) -> bool:
        return self.stands and self.start < self.until and now < self.until


class Trade(Visible):
    """One sell bid on the exchange and what it cleared. A slot may have several in one market."""

    class Market(models.TextChoices):
        SPOT = "spot", _("スポット")
        INTRADAY = "intraday", _("時間前")

    contract = models.ForeignKey(Contract, models.PROTECT, related_name="trades", verbose_name=_("契約"))
    day = models.DateField(_("受渡日"))
    slot = models.PositiveSmallIntegerField(_("時刻コード"), validators=[MinValueValidator(1), MaxValueValidator(48)])
    market = models.CharField(_("市場"), max_length=10, choices=Market)
    bid_kwh = _quantity(_("入札量[kWh]"))
    bid_price = _price(_("入札価格[円/kWh]"))  # held against Art. 8-4; no charge uses it
    cleared_kwh = _quantity(_("約定量[kWh]"))
    price = _price(_("約定価格[円/kWh]"))

    class Meta:
        verbose_name = _("入札・約定")
        ordering = ["day", "slot", "-market", "pk"]
        indexes = [models.Index(fields=["contract", "day"], name="trade_by_day")]
        constraints = [
            models.CheckConstraint(condition=Q(slot__range=(1, 48)), name="trade_slot"),
            models.CheckConstraint(condition=Q(bid_kwh__gte=0, cleared_kwh__gte=0), name="trade_not_negative"),
            models.CheckConstraint(condition=Q(cleared_kwh=0) | Q(price__isnull=False), name="trade_priced"),
        ]

    def __str__(self) -> str:
        return f"{self.day} {slot_label(self.slot)}"

    @property
    def label(self) -> str:
        return f"TR-{self.pk}"


class Report(Visible):
    """What a Winter provider sends in. Its files are in its thread. A correction is a new report."""

    class Kind(models.TextChoices):
        DELIVERY = "delivery", _("供出実績電力量の報告")  # Art. 13-3
        REFUND = "refund", _("還元額の内訳")  # Art. 19

    thread_roles = (Role.CLERK, Role.OPERATOR)

    contract = models.ForeignKey(Contract, models.PROTECT, related_name="reports", verbose_name=_("契約"))
    kind = models.CharField(_("報告の種類"), max_length=10, choices=Kind)
    month = models.DateField(_("対象月"))  # its first day
    revision = models.PositiveIntegerField(_("版"))
    delivered_kwh = _quantity(_("供出実績電力量の合計[kWh]"), null=True, blank=True)
    refund_yen = models.BigIntegerField(_("還元額の合計[円]"), null=True, blank=True)
    submitted_at = models.DateTimeField(_("提出日時"))
    submitted_by = _person(_("提出者"))
    received_at = models.DateTimeField(_("確認日時"), null=True, blank=True)
    received_by = _person(_("確認者"))

    class Meta:
        verbose_name = _("報告")
        ordering = ["month", "kind", "revision"]
        constraints = [models.UniqueConstraint(fields=["contract", "kind", "month", "revision"], name="report_once")]

    def __str__(self) -> str:
        return f"{self.get_kind_display()} {Month.of(self.month)} ({self.revision})"

    def get_absolute_url(self) -> str:
        return reverse("dispatch:report", args=[self.pk])

    @property
    def is_replaced(self) -> bool:
        return self.contract.reports.filter(kind=self.kind, month=self.month, revision__gt=self.revision).exists()
