"""Thirty-minute values and market prices. Nothing is overwritten: a correction is a new revision of its day."""

from typing import Any

import numpy as np
from django.conf import settings
from django.db import models
from django.urls import reverse
from django.utils.translation import gettext_lazy as _
from numpy.typing import NDArray

from contracts.common.models import Immutable
from contracts.common.visibility import Visible
from contracts.parties.models import Side
from contracts.registry.models import Contract, Unit
from contracts.uploads.models import Upload

PACKED = np.dtype("<i8")


class Kind(models.TextChoices):
    ACTUAL = "actual", _("実績")
    PLAN = "plan", _("計画値・ベースライン")
    DEMAND_ACTUAL = "demand_actual", _("揚水・充電の実績")
    DEMAND_PLAN = "demand_plan", _("揚水・充電の計画値")


METERED = (Kind.ACTUAL, Kind.DEMAND_ACTUAL)


class Batch(Visible, Immutable):
    """One act of recording: who, when, why, and from which file."""

    contract = models.ForeignKey(Contract, models.PROTECT, related_name="meter_batches")
    actor = models.ForeignKey(settings.AUTH_USER_MODEL, models.PROTECT, null=True, related_name="+")
    upload = models.ForeignKey(Upload, models.PROTECT, null=True, related_name="+")
    reason = models.CharField(_("理由・備考"), max_length=200, blank=True)
    recorded_at = models.DateTimeField(_("登録日時"))

    class Meta:
        verbose_name = _("計量値の登録")

    def __str__(self) -> str:
        return self.reason or str(self._meta.verbose_name)


class SeriesDay(Visible, Immutable):
    """One revision of a unit's day. Settlement reads the TSO's; the provider's own are only for comparing."""

    contract = models.ForeignKey(Contract, models.PROTECT, related_name="+", db_index=False)
    unit = models.ForeignKey(Unit, models.PROTECT, related_name="series_days", db_index=False)
    source = models.CharField(max_length=10, choices=Side)
    kind = models.CharField(_("種類"), max_length=15, choices=Kind)
    day = models.DateField(_("日付"))
    revision = models.PositiveIntegerField(_("版"))
    packed = models.BinaryField()  # 48 little-endian int64 watt-hours, as in `terms.series.Series`
    # 1 if this revision makes the day whole, -1 if it breaks it, else 0: a sum over any rows counts whole days.
    completes = models.SmallIntegerField()
    batch = models.ForeignKey(Batch, models.PROTECT, related_name="+", db_index=False)

    class Meta:
        verbose_name = _("計量値")
        constraints = [
            models.UniqueConstraint(fields=["unit", "day", "source", "kind", "revision"], name="series_revision_once")
        ]
        indexes = [
            models.Index(fields=["contract", "source", "kind", "day", "unit", "completes"], name="series_by_day")
        ]

    def __str__(self) -> str:
        return f"{self.unit} {self.day} {self.get_kind_display()}"

    @property
    def wh(self) -> NDArray[np.int64]:
        return np.frombuffer(self.packed, PACKED)


class SeriesCount(Visible):
    """How many rows of `SeriesDay` a month holds, so that a list of millions need not count them or walk to a page."""

    contract = models.ForeignKey(Contract, models.PROTECT, related_name="+", db_index=False)
    source = models.CharField(max_length=10, choices=Side)
    kind = models.CharField(max_length=15, choices=Kind)
    month = models.DateField()  # its first day
    days = models.PositiveIntegerField()  # unit-days, each counted once
    revisions = models.PositiveIntegerField()

    class Meta:
        constraints = [
            models.UniqueConstraint(fields=["contract", "source", "kind", "month"], name="series_count_once")
        ]

    def __str__(self) -> str:
        return f"{self.month:%Y-%m} {self.get_kind_display()}"


class MarketDay(Visible, Immutable):
    """One revision of a day's prices on the exchange, for the contract's area."""

    contract = models.ForeignKey(Contract, models.PROTECT, related_name="market_days", db_index=False)
    day = models.DateField(_("日付"))
    revision = models.PositiveIntegerField(_("版"))
    prices: Any = models.JSONField()  # each slot's area price and avoidable cost, as decimal strings or null
    batch = models.ForeignKey(Batch, models.PROTECT, related_name="+", db_index=False)

    class Meta:
        verbose_name = _("市場価格")
        constraints = [models.UniqueConstraint(fields=["contract", "day", "revision"], name="market_revision_once")]

    def __str__(self) -> str:
        return str(self.day)


class MeterNotice(Visible, Immutable):
    """The TSO's word that a month's values are complete and are the provider's to use."""

    contract = models.ForeignKey(Contract, models.PROTECT, related_name="meter_notices", db_index=False)
    month = models.DateField(_("対象月"))  # its first day
    sent_by = models.ForeignKey(
        settings.AUTH_USER_MODEL, models.PROTECT, related_name="+", verbose_name=_("提出した人")
    )
    sent_at = models.DateTimeField(_("提出日時"))

    class Meta:
        verbose_name = _("計量値の提出")
        constraints = [models.UniqueConstraint(fields=["contract", "month"], name="meter_notice_once")]

    def __str__(self) -> str:
        return f"{self.month:%Y-%m}"

    def get_absolute_url(self) -> str:
        return f"{reverse('metering:contract', args=[self.contract_id])}?month={self}"
