from datetime import date
from decimal import Decimal
from typing import Any

from django.core.exceptions import ValidationError
from django.core.validators import MaxValueValidator, MinValueValidator
from django.db import models
from django.db.models import F, Q
from django.urls import reverse
from django.utils.translation import gettext_lazy as _

from contracts.common.models import Versioned
from contracts.common.visibility import Visible
from contracts.parties.models import RATE_LIMITS, Company, Role, Side
from contracts.terms.deadlines import last_day_provided
from contracts.terms.identifiers import point_number_fault
from contracts.terms.overrides import effective_form
from contracts.terms.provisions import Form


def validate_point_number(value: str) -> None:
    if fault := point_number_fault(value):
        raise ValidationError(str(fault))


def _quantity(label: Any, places: int, digits: int = 15) -> Any:
    limits = [MinValueValidator(Decimal(0))]
    return models.DecimalField(
        label, max_digits=digits, decimal_places=places, null=True, blank=True, validators=limits
    )


def _yen(label: Any) -> Any:
    return models.PositiveBigIntegerField(label, null=True, blank=True, validators=[MaxValueValidator(10**14)])


def _rate(label: Any) -> Any:
    return models.DecimalField(label, max_digits=9, decimal_places=8, null=True, blank=True, validators=RATE_LIMITS)


class Contract(Visible, Versioned):
    class Status(models.TextChoices):
        DRAFT = "draft", _("下書き")
        IN_FORCE = "in_force", _("契約中")
        ENDED = "ended", _("提供終了")
        CLOSED = "closed", _("完了")

    contract_path = ""
    thread_roles = (Role.CLERK, Role.OPERATOR)

    number = models.CharField(_("契約番号"), max_length=60)
    form_id = models.CharField(_("契約の種類"), max_length=40)
    provider = models.ForeignKey(
        Company, models.PROTECT, related_name="provider_contracts", verbose_name=_("提供者（甲）")
    )
    tso = models.ForeignKey(
        Company, models.PROTECT, related_name="tso_contracts", verbose_name=_("一般送配電事業者（乙）")
    )
    status = models.CharField(_("状態"), max_length=10, choices=Status, default=Status.DRAFT)
    start = models.DateField(_("提供開始日"))
    end = models.DateField(_("提供終了日"))
    terminated_on = models.DateField(_("解約・解除日"), null=True, blank=True)
    # The keys of `contracts.terms.overrides`: what the form leaves open, and where this contract departs from it.
    terms = models.JSONField(_("契約条件"), default=dict, blank=True)
    # Where these are empty, each company's own dated rate holds.
    revenue_tax_rate = _rate(_("甲の収入割率"))
    business_tax_rate = _rate(_("乙の事業税率"))
    energy_contract = models.ForeignKey(
        "self",
        models.PROTECT,
        null=True,
        blank=True,
        related_name="availability_contracts",
        verbose_name=_("対応する電源Ⅱ契約"),
    )
    bundle_digest = models.CharField(max_length=64, blank=True, editable=False)  # of the bundle that it was loaded from
    inputs_revision = models.PositiveBigIntegerField(default=0, editable=False)  # see `changes.inputs_changed`

    class Meta:
        verbose_name = _("契約")
        ordering = ["number", "pk"]
        constraints = [
            models.UniqueConstraint(fields=["tso", "number"], name="contract_number_once"),
            models.CheckConstraint(condition=Q(end__gte=F("start")), name="contract_ends_after_start"),
        ]

    def __str__(self) -> str:
        return self.number

    def get_absolute_url(self) -> str:
        return reverse("registry:contract", args=[self.pk])

    @property
    def form(self) -> Form:
        return effective_form(self.form_id, self.terms)

    @property
    def last_day(self) -> date:
        """The last day of provision, after any early end."""
        return last_day_provided(self.form, self.end, self.terminated_on)

    @property
    def tone(self) -> str:
        return {"draft": "warn", "in_force": "good", "ended": "info"}.get(self.status, "neutral")

    def party(self, side: str) -> Company:
        return self.tso if side == Side.TSO else self.provider

    def counterparty(self, side: str) -> Company:
        return self.provider if side == Side.TSO else self.tso


class Unit(Visible):
    """What prices, outages and meter values point at. Everything that can be amended is in `UnitTerms`."""

    contract = models.ForeignKey(Contract, models.CASCADE, related_name="units", verbose_name=_("契約"))
    code = models.CharField(_("設備ID"), max_length=60)
    name = models.CharField(_("設備名"), max_length=200)  # the `full_name` of its latest terms, for lists

    class Meta:
        verbose_name = _("契約設備")
        ordering = ["code", "pk"]
        constraints = [models.UniqueConstraint(fields=["contract", "code"], name="unit_code_once")]

    def __str__(self) -> str:
        return self.name if self.code in self.name.split() else f"{self.code} {self.name}"


class UnitTerms(Visible):
    """A unit's row of 別紙1 and of the fee table, over a span of days. A unit's spans do not overlap."""

    class Kind(models.TextChoices):
        GENERATOR = "generator", _("発電設備")
        PUMPED = "pumped", _("揚水発電設備")
        BATTERY = "battery", _("蓄電池")
        LOAD = "load", _("負荷設備")

    contract_path = "unit__contract"

    unit = models.ForeignKey(Unit, models.CASCADE, related_name="terms")
    valid_from = models.DateField(_("適用開始日"), null=True, blank=True)  # empty: from the contract's start
    valid_until = models.DateField(_("適用終了日"), null=True, blank=True)  # not included; empty: to its end

    kind = models.CharField(_("設備の種類"), max_length=10, choices=Kind, default=Kind.GENERATOR)
    name = models.CharField(_("契約電源等の名称"), max_length=150)
    unit_number = models.CharField(_("号機"), max_length=40, blank=True)
    address = models.CharField(_("所在地"), max_length=200, blank=True)
    thermal = models.BooleanField(_("火力発電設備"), default=False)
    rated_kw = _quantity(_("定格出力[kW]"), 3)
    contract_kw = _quantity(_("契約電力[kW]"), 3)
    voltage_kv = _quantity(_("電圧[kV]"), 3, 7)
    point_number = models.CharField(_("地点特定番号"), max_length=22, blank=True, validators=[validate_point_number])
    aggregator = models.CharField(_("アグリゲータ名"), max_length=120, blank=True)
    power_factor = _quantity(_("力率[%]"), 2, 5)
    electrical_system = models.CharField(_("電気方式"), max_length=40, blank=True)
    frequency_hz = models.PositiveSmallIntegerField(_("周波数[Hz]"), null=True, blank=True)
    receiving_point = models.TextField(_("受電地点（責任分界点・財産分界点）"), blank=True)
    response_minutes = models.PositiveIntegerField(_("指令応動時間[分]"), null=True, blank=True)
    remarks = models.TextField(_("備考"), blank=True)

    meter_factor = models.DecimalField(_("送電端補正係数"), max_digits=12, decimal_places=10, default=Decimal(1))
    loss_rate = _quantity(_("損失率"), 10, 11)
    balancing_group = models.CharField(_("需要抑制BG"), max_length=60, blank=True)

    annual_fee = _yen(_("年間料金[円]"))
    monthly_fee = _yen(_("月間料金（4月～2月）[円]"))
    final_month_fee = _yen(_("月間料金（3月）[円]"))
    fee_remarks = models.TextField(_("その他"), blank=True)
    black_start_annual_fee = _yen(_("ブラックスタート機能維持費（年経費）[円]"))
    pump_rate = _quantity(_("揚水運転単価[円/kWh]"), 6)
    pump_monthly_charge = _yen(_("揚水運転の月額料金[円]"))
    price_cap = _quantity(_("上限電力量単価[円/kWh]"), 2)

    # Lower edges, rising, as decimal strings. Empty: one band from 0.
    output_bands = models.JSONField(_("出力帯の下限[kW]"), default=list, blank=True)
    downtime_bands = models.JSONField(_("停止時間区分の下限[時間]"), default=list, blank=True)

    class Meta:
        verbose_name = _("別紙1")
        ordering = ["unit__code", F("valid_from").asc(nulls_first=True)]
        constraints = [models.CheckConstraint(condition=Q(valid_until__gt=F("valid_from")), name="unit_terms_span")]

    def __str__(self) -> str:
        return self.full_name

    @property
    def full_name(self) -> str:
        return f"{self.name} {self.unit_number}".strip()

    @property
    def output_edges(self) -> list[Decimal]:
        return [Decimal(edge) for edge in self.output_bands or [0]]

    @property
    def downtime_edges(self) -> list[Decimal]:
        return [Decimal(edge) for edge in self.downtime_bands or [0]]

    def covers(self, day: date) -> bool:
        return (self.valid_from or date.min) <= day < (self.valid_until or date.max)


class Site(Visible):
    """One 需要家 of a load."""

    contract_path = "terms__unit__contract"

    terms = models.ForeignKey(UnitTerms, models.CASCADE, related_name="sites")
    name = models.CharField(_("需要家の名称"), max_length=150)
    address = models.CharField(_("所在地"), max_length=200, blank=True)
    voltage_kv = _quantity(_("電圧[kV]"), 3, 7)
    point_number = models.CharField(
        _("供給地点特定番号"), max_length=22, blank=True, validators=[validate_point_number]
    )

    class Meta:
        verbose_name = _("需要家")
        ordering = ["pk"]

    def __str__(self) -> str:
        return self.name
