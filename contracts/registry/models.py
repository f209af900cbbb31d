from datetime import date
from decimal import Decimal
from typing import Any

from django.core.exceptions import ValidationError
from django.core.validators import MaxValueValidator, MinValueValidator
from django.db import models
from django.db.models import F, Q
from django.urls import reverse
from django.utils.translation import gettext
from django.utils.translation import gettext_lazy as _

from contracts.activity.models import Approvable
from contracts.common.errors import Forbidden
from contracts.common.models import Versioned
from contracts.common.visibility import Visible
from contracts.parties.models import RATE_LIMITS, Company, Role, Side, User
from contracts.parties.selectors import is_unattended
from contracts.terms.deadlines import last_day_provided
from contracts.terms.identifiers import point_number_fault
from contracts.terms.overrides import effective_form
from contracts.terms.provisions import Form

# The roles that speak for a party on the contract itself: they ask for changes to it, and answer such requests.
SPEAKERS = (Role.CLERK, Role.OPERATOR)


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

    class Ground(models.TextChoices):
        AGREEMENT = "agreement", _("合意による解約")
        UNCURED = "uncured", _("催告の期間内に履行されなかった")
        IMPOSSIBLE = "impossible", _("契約違反があり、将来にわたり履行できない")
        INSOLVENCY = "insolvency", _("破産・再生・更生・特別清算などの申立て")
        EXECUTION = "execution", _("強制執行・差押え・競売などの申立て")
        DISHONOUR = "dishonour", _("手形交換所の取引停止処分")
        TAX_ARREARS = "tax_arrears", _("公租公課の滞納処分")
        ANTISOCIAL = "antisocial", _("反社会的勢力との関係")
        WILFUL = "wilful", _("意図的な不履行")
        DESTROYED = "destroyed", _("設備の滅失などで、物理的に履行できない")
        UNFILED = "unfiled", _("法令上の届出などが提供開始に間に合わない")
        WITH_POWER_I = "with_power_i", _("電源Ⅰ契約の終了に合わせた解約")
        LAPSED = "lapsed", _("電源Ⅱ契約の終了による失効")

    contract_path = ""
    thread_roles = SPEAKERS
    _form: tuple[tuple[str, str], Form] | None = None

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
    signed_on = models.DateField(_("締結日"), null=True, blank=True)
    signed_copy = models.ForeignKey(
        "activity.Attachment",
        models.PROTECT,
        null=True,
        blank=True,
        related_name="+",
        verbose_name=_("締結済みの契約書"),
    )
    termination_ground = models.CharField(_("終了の事由"), max_length=20, choices=Ground, blank=True)
    termination_note = models.TextField(_("終了の理由"), blank=True)
    renewal_stopped_by = models.CharField(_("更新しない旨を申し出た側"), max_length=10, choices=Side, blank=True)
    renewal_stopped_on = models.DateField(_("更新しない旨の申出日"), null=True, blank=True)
    renewal_paper = models.CharField(
        _("書面の名称と届け方"), max_length=200, blank=True
    )  # of one made outside the portal
    copied_from = models.ForeignKey(
        "self", models.PROTECT, null=True, blank=True, related_name="copies", verbose_name=_("複写元の契約")
    )
    discarded = models.BooleanField(_("破棄済み"), default=False)  # a draft; its audit trail keeps the row
    bundle_digest = models.CharField(max_length=64, blank=True, editable=False)  # of the bundle that it was loaded from
    inputs_revision = models.PositiveBigIntegerField(default=0, editable=False)  # see `services.locking.inputs_changed`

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

    @classmethod
    def visibility(cls, user: User) -> Q:
        return super().visibility(user) & Q(discarded=False)

    @property
    def form(self) -> Form:
        seen = (self.form_id, repr(self.terms))  # `terms` may be edited in place
        if self._form is None or self._form[0] != seen:
            self._form = seen, effective_form(self.form_id, self.terms)
        return self._form[1]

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


SIGNED = (Contract.Status.IN_FORCE, Contract.Status.ENDED)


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
    """One customer's site (需要家) among those that make up a load."""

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


class ChangeRequest(Approvable):
    """Something that one party asks for and that holds only once the other consents. Its content is never edited."""

    class Kind(models.TextChoices):
        AMENDMENT = "amendment", _("契約変更")
        CORRECTION = "correction", _("誤記の訂正")
        PARTIAL_TERMINATION = "partial_termination", _("一部解約")
        TERMINATION = "termination", _("合意解約")
        SUCCESSION = "succession", _("契約の承継")

    class Status(models.TextChoices):
        PENDING = "pending", _("同意待ち")
        APPROVED = "approved", _("成立")
        REJECTED = "rejected", _("不同意")
        WITHDRAWN = "withdrawn", _("取下げ")

    thread_roles = SPEAKERS

    contract = models.ForeignKey(Contract, models.CASCADE, related_name="change_requests", verbose_name=_("契約"))
    number = models.PositiveIntegerField(_("受付番号"))
    kind = models.CharField(_("申請の種類"), max_length=20, choices=Kind)
    status = models.CharField(_("状態"), max_length=10, choices=Status, default=Status.PENDING)
    # Of a correction: a day on which the wrong value holds. Of a termination: the contract's `terminated_on`.
    effective_on = models.DateField(_("適用日"))
    reason = models.TextField(_("理由"))
    paper = models.CharField(_("先に取り交わした書面"), max_length=200, blank=True)  # lets it take effect in the past
    unit_patches = models.JSONField(_("設備の変更"), default=list, blank=True)  # see `rules.unit_changes.Patch`
    contract_before = models.JSONField(_("変更前"), default=dict, blank=True)
    contract_after = models.JSONField(_("変更後"), default=dict, blank=True)
    predecessor = models.ForeignKey(
        Company, models.PROTECT, null=True, blank=True, related_name="+", verbose_name=_("承継元")
    )
    successor = models.ForeignKey(
        Company, models.PROTECT, null=True, blank=True, related_name="+", verbose_name=_("承継先")
    )
    side = models.CharField(_("申請した側"), max_length=10, choices=Side)
    requested_by = models.ForeignKey(User, models.PROTECT, related_name="+", verbose_name=_("申請者"))
    requested_at = models.DateTimeField(_("申請日時"))
    decided_by = models.ForeignKey(
        User, models.PROTECT, null=True, blank=True, related_name="+", verbose_name=_("回答者")
    )
    decided_at = models.DateTimeField(_("回答日時"), null=True, blank=True)
    answer = models.TextField(_("回答の内容"), blank=True)
    applied_at = models.DateTimeField(_("反映日時"), null=True, blank=True)  # a succession waits for its day

    class Meta:
        verbose_name = _("契約の申請")
        ordering = ["-requested_at", "-pk"]
        constraints = [
            models.UniqueConstraint(fields=["contract", "number"], name="change_request_number_once"),
            models.CheckConstraint(
                condition=~Q(status="approved", decided_by=F("requested_by")), name="change_request_not_own_approval"
            ),
        ]

    def __str__(self) -> str:
        return _("%(kind)s 第%(number)s号") % {"kind": self.get_kind_display(), "number": self.number}

    def get_absolute_url(self) -> str:
        return reverse("registry:request", args=[self.pk])

    @property
    def can_be_withdrawn(self) -> bool:
        """True until it is carried out, since a merger may fall through after it was approved."""
        return self.status in (self.Status.PENDING, self.Status.APPROVED) and self.applied_at is None

    def may_be_decided_by(self, user: User) -> bool:
        """The other party answers. Where it has nobody in the portal, a second person records its written answer."""
        if not user.can(*SPEAKERS) or user.pk == self.requested_by_id:
            return False
        return user.side != self.side or is_unattended(self.contract.counterparty(self.side))

    def check_decider(self, user: User) -> None:
        if not self.may_be_decided_by(user):
            raise Forbidden(gettext("自社の申請には回答できません。相手方の回答をお待ちください。"))

    @property
    def tone(self) -> str:
        return {"pending": "warn", "approved": "good", "rejected": "bad"}.get(self.status, "neutral")


class Demand(Visible):
    """A written demand to perform (催告). If it is still open after `cure_by`, its sender may end the contract."""

    class Status(models.TextChoices):
        OPEN = "open", _("催告中")
        CURED = "cured", _("解消")
        ENFORCED = "enforced", _("契約を解除")

    thread_roles = SPEAKERS

    contract = models.ForeignKey(Contract, models.CASCADE, related_name="demands", verbose_name=_("契約"))
    side = models.CharField(_("催告した側"), max_length=10, choices=Side)
    breach = models.TextField(_("違反の内容と、求める履行"))
    served_on = models.DateField(_("催告日"))
    paper = models.CharField(_("書面の名称と届け方"), max_length=200, blank=True)  # of one served outside the portal
    cure_by = models.DateField(_("履行の期限"))
    status = models.CharField(_("状態"), max_length=10, choices=Status, default=Status.OPEN)

    class Meta:
        verbose_name = _("履行の催告")
        ordering = ["-served_on", "-pk"]

    def __str__(self) -> str:
        return _("%(day)s の催告") % {"day": f"{self.served_on:%Y/%m/%d}"}

    def get_absolute_url(self) -> str:
        return reverse("registry:demand", args=[self.pk])

    @property
    def tone(self) -> str:
        return "good" if self.status == self.Status.CURED else "bad"
