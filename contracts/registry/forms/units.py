"""One unit's row of the 別紙, with its sites."""

import re
from collections.abc import Iterator
from decimal import Decimal
from typing import TYPE_CHECKING, Any

from django import forms
from django.utils.translation import gettext_lazy as _

from contracts.common.forms import (
    CodeField,
    DateField,
    DecimalField,
    RatioField,
    fields_of,
    formfield,
    parsed,
    reason_field,
)
from contracts.registry.models import Contract, Site, UnitTerms, validate_point_number
from contracts.registry.rules import parsers, unit_fields
from contracts.registry.rules.unit_fields import SETTINGS, Values
from contracts.tabular import cells
from contracts.terms.identifiers import normalize

if TYPE_CHECKING:
    from django_stubs_ext import StrOrPromise

MAX_SITES = 5000
_ANY_POWER = _("「14MW」「35万kW」のように単位を付けても入力できます。")
HINTS = {
    "name": _("発電所やリソースの名前。号機は含めません。"),
    "rated_kw": _ANY_POWER,
    "contract_kw": _ANY_POWER,
    "point_number": _("22桁の数字。"),
    "monthly_fee": _("空欄なら、年間料金の12分の1（切り捨て）です。"),
    "final_month_fee": _("空欄なら、年間料金の残りです。"),
    "price_cap": _("空欄なら、契約条件の上限を使います。"),
    "thermal": _("火力は、V4と燃料消費特性の定数を登録できます。"),
    "output_bands": _("例: 0 / 140,000 / 24.5万kW。空欄なら、出力帯は1つです。"),
    "downtime_bands": _("例: 0 / 8 / 56。空欄なら、区分は1つです。"),
    "meter_factor": _("計量値に掛けます。補正しないときは 1 です。"),
    "loss_rate": _("例: 0.042 または 4.2%"),
    "balancing_group": _("空欄の負荷設備は、まとめて1つのグループになります。"),
}


class PowerField(DecimalField):
    @staticmethod
    def parse(value: Any) -> Decimal:
        return cells.quantity(value, "kW")

    def read(self, value: Any) -> Decimal:
        return Decimal(f"{self.parse(value).normalize():f}")


class ShareField(PowerField):
    parse = staticmethod(cells.fraction)


class EdgesField(forms.CharField):
    def __init__(self, *, with_units: bool, **kwargs: Any) -> None:
        super().__init__(required=False, **kwargs)
        self.with_units = with_units

    def to_python(self, value: Any) -> Any:
        return parsed(lambda text: parsers.edges(text, with_units=self.with_units, unit="時間"), value) or []


class PointNumberField(CodeField):
    default_validators = [validate_point_number]

    def to_python(self, value: Any) -> str:
        return normalize(super().to_python(value) or "")


def _field(name: str) -> Any:
    model_field = unit_fields.FIELDS[name]
    if name in unit_fields.BANDS:
        return EdgesField(label=model_field.verbose_name, with_units=name == "output_bands")
    if name == "point_number":
        return PointNumberField(label=model_field.verbose_name, required=False)
    special = {
        "rated_kw": PowerField,
        "contract_kw": PowerField,
        "loss_rate": ShareField,
        "meter_factor": RatioField,
    }.get(name)
    return model_field.formfield(form_class=special) if special else formfield(model_field)


def code_field(help_text: "StrOrPromise" = "") -> CodeField:
    return CodeField(label=_("設備ID"), max_length=unit_fields.CODE_LENGTH, help_text=help_text)


def agreed_paper_field() -> forms.Field:
    return forms.CharField(
        label=_("先に取り交わした書面"),
        max_length=200,
        required=False,
        help_text=_("書面で合意済みの内容を、過去の日付で登録するときに入力します。例: 6月1日付の変更覚書。"),
    )


def offset_field(table: dict[str, Values]) -> forms.Field:
    return forms.ChoiceField(
        label=_("契約電力の振替先"),
        required=False,
        choices=[
            ("", _("振り替えない")),
            *((code, f"{code} {unit_fields.full_name(unit)}") for code, unit in table.items()),
        ],
        help_text=_(
            "この契約は契約電力の合計を変えられません。増減する分を引き受ける設備を選びます。0 kWになる設備は外れます。"
        ),
    )


class UnitTermsForm(forms.Form):
    """A unit's values. `table` is the 別紙 that the unit is in, or joins; `code` is empty for a new unit."""

    def __init__(self, *, contract: Contract, table: dict[str, Values], code: str, kind: str, **kwargs: Any) -> None:
        super().__init__(**kwargs)
        self.contract, self.table, self.code, self.kind = contract, table, code, kind
        self.old = table.get(code) or unit_fields.blank_row()
        self.signed = contract.status != Contract.Status.DRAFT
        if not code:
            hint = _("計量値や単価のファイルで使う短い記号です（例: G1）。後から変えられません。")
            self.fields["code"] = code_field(help_text=hint)
        names = unit_fields.fields_for(contract.form, kind)
        if kind == UnitTerms.Kind.LOAD and "loss_rate" not in names and contract.form.variants:
            names.append("loss_rate")  # a variant that settles energy cannot be switched on without it
        names += [
            name for name, value in self.old.items() if name not in (*names, "kind") and unit_fields.is_set(name, value)
        ]
        self.names = [name for name in names if name != "sites"]
        for name in self.names:
            field = self.fields[name] = _field(name)
            field.help_text, value = HINTS.get(name, ""), self.old[name]
            field.required |= self.signed and name in unit_fields.needed_for(contract.form, kind)
            figure = isinstance(field, forms.IntegerField) or name in unit_fields.BANDS
            self.initial[name] = (
                (unit_fields.shown(name, value) if value not in (None, []) else "") if figure else value
            )
        self.site_numbers = self._add_sites() if "sites" in names else []
        if self.signed:
            self._add_request_fields()

    def _add_sites(self) -> list[int]:
        sent = {int(found[1]) for key in self.data if (found := re.fullmatch(r"site_([0-9]{1,4})_name", key))}
        sites = unit_fields.sites_in(self.old)
        numbers = sorted(sent)[:MAX_SITES] or list(range(1, len(sites) + 3))
        for number in numbers:
            own = fields_of(Site, *unit_fields.SITE_FIELDS) | {
                "point_number": PointNumberField(label=_("供給地点特定番号"))
            }
            site = sites[number - 1] if 0 < number <= len(sites) else {}
            for key, field in own.items():
                field.required = False
                field.label = _("%(number)s件目の%(label)s") % {"number": number, "label": field.label}
                field.widget.attrs["aria-label"] = field.label
                self.fields[f"site_{number}_{key}"], self.initial[f"site_{number}_{key}"] = field, site.get(key)
        return numbers

    def _add_request_fields(self) -> None:
        self.fields["mode"] = forms.ChoiceField(
            label=_("申請の種類"),
            widget=forms.RadioSelect,
            choices=[
                ("amendment", _("契約変更: 適用日から変えます。過去の月は変わりません。")),
                ("correction", _("誤記の訂正: 入力の誤りや漏れを、初めに遡って直します。")),
            ],
        )
        self.fields["effective_on"] = DateField(
            label=_("適用日"), required=False, help_text=_("契約変更のときに入力します。")
        )
        self.fields["paper"] = agreed_paper_field()
        if self.contract.form.life.contract_kw_fixed:
            self.fields["offset"] = offset_field({code: unit for code, unit in self.table.items() if code != self.code})
        self.fields["reason"] = reason_field()

    def _bound(self, *names: str) -> list[forms.BoundField]:
        return [self[name] for name in names if name in self.fields]

    @property
    def description_fields(self) -> list[forms.BoundField]:
        return self._bound("code", *(name for name in self.names if name not in (*unit_fields.FEES, *SETTINGS)))

    @property
    def money_fields(self) -> list[forms.BoundField]:
        return self._bound(*(name for name in self.names if name in (*unit_fields.FEES, *SETTINGS)))

    @property
    def request_fields(self) -> list[forms.BoundField]:
        return self._bound("mode", "effective_on", "paper", "offset", "reason")

    @property
    def site_lines(self) -> list[list[forms.BoundField]]:
        return [
            self._bound(*(f"site_{number}_{key}" for key in unit_fields.SITE_FIELDS)) for number in self.site_numbers
        ]

    def clean_code(self) -> str:
        code: str = self.cleaned_data["code"]
        if code in self.table or unit_fields.code_clashes(self.table)(code):
            raise forms.ValidationError(unit_fields.code_taken(code))
        return code

    def _sites(self) -> Iterator[Values]:
        for number in self.site_numbers:
            site = {key: self.cleaned_data.get(f"site_{number}_{key}") for key in unit_fields.SITE_FIELDS}
            if site["name"]:
                yield site
            elif any(site.values()):
                self.add_error(f"site_{number}_name", _("名称を入力してください。"))

    def clean(self) -> None:
        data = self.cleaned_data
        if data.get("mode") == "amendment" and not data.get("effective_on") and "effective_on" not in self.errors:
            self.add_error("effective_on", _("契約変更には適用日が必要です。"))
        if data.get("mode") == "correction" and (data.get("effective_on") or data.get("offset")):
            self.add_error(
                "mode", _("訂正は初めに遡ります。適用日や振替先を決めて変えるときは「契約変更」を選んでください。")
            )
        entered = {name: data[name] for name in self.names if name in data} | {"kind": self.kind}
        if self.site_numbers:
            entered["sites"] = list(self._sites())
        self.values = self.old | unit_fields.plain(entered)
        for name, problem in unit_fields.faults(self.contract.form, self.values, complete=self.signed):
            if name not in self.errors:
                self.add_error(name if name in self.fields else None, problem)

    @property
    def wanted(self) -> dict[str, Values]:
        """Only what was changed, so that a request does not undo another that takes effect in between."""
        changed = {name: value for name, value in self.values.items() if value != self.old[name]}
        return {self.code: changed} if self.code else {self.cleaned_data["code"]: self.values}


class AmendmentOptions(forms.Form):
    effective_on = DateField(label=_("適用日"), help_text=_("この日から新しい内容になります。"))
    paper: Any = agreed_paper_field()
    reason = reason_field()


class CorrectionOptions(AmendmentOptions):
    paper = None
    effective_on = DateField(
        label=_("どの日の別紙の誤りか"), required=False, help_text=_("空欄なら、今日の時点の別紙と比べます。")
    )
