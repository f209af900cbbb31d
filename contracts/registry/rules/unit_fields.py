"""A unit's row of the 別紙 as plain values: which fields a form has, and what makes a row sound.

Values are JSON-safe and in one spelling, so two rows are the same exactly when they compare equal.
"""

from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from decimal import Decimal
from itertools import pairwise
from typing import Any, cast

from django.core.exceptions import ValidationError
from django.db.models import Field
from django.utils.translation import gettext as _

from contracts.common import formats
from contracts.registry.models import Site, Unit, UnitTerms
from contracts.tabular.headers import normal
from contracts.terms.fees import unlikely_fees
from contracts.terms.provisions import Form

SiteValues = dict[str, str | None]
# A decimal is a string; a list holds the edges of bands, or sites.
Value = str | int | bool | list[str] | list[SiteValues] | None
Values = dict[str, Value]
# A value as a form, the API or a file gives it. `plain` makes a `Value` of it.
GivenValue = str | int | Decimal | Sequence[str | int | Decimal] | Sequence[Mapping[str, str | Decimal | None]] | None
Kind = UnitTerms.Kind

FIELDS = {
    field.name: field
    for field in UnitTerms._meta.fields
    if field.name not in ("id", "unit", "valid_from", "valid_until")
}
SITE_FIELDS = ("name", "address", "voltage_kv", "point_number")
_SITE_FIELDS = {field.name: field for field in Site._meta.fields}
FEES = ("annual_fee", "monthly_fee", "final_month_fee", "fee_remarks")
SETTINGS = (
    "black_start_annual_fee", "pump_rate", "pump_monthly_charge", "price_cap", "thermal", "output_bands",
    "downtime_bands", "meter_factor", "loss_rate", "balancing_group",
)  # fmt: skip
BANDS = ("output_bands", "downtime_bands")
MAX_BANDS = 50
CODE_LENGTH = Unit._meta.get_field("code").max_length or 0
# No charge and no price sheet depends on these.
DESCRIPTIVE = frozenset((
    "unit_number", "address", "voltage_kv", "point_number", "aggregator", "power_factor", "electrical_system",
    "frequency_hz", "receiving_point", "remarks", "fee_remarks", "sites",
))  # fmt: skip


def fields_for(form: Form, kind: str) -> list[str]:
    """The fields that a unit of this kind has under this form, in the order of the 別紙."""
    extras, load, pumped = form.appendix.extras, kind == Kind.LOAD, kind == Kind.PUMPED
    metered = form.energy or form.supply
    has = {
        "name": True,
        "aggregator": load and "aggregator" in extras,
        "address": not load,
        "unit_number": not load,
        "rated_kw": not load,
        "contract_kw": load or "contract_kw" in extras,
        "voltage_kv": not load,
        "point_number": not load and "point_number" in extras,
        "power_factor": not load and "power_factor" in extras,
        "electrical_system": not load and "electrical_system" in extras,
        "frequency_hz": not load and "frequency" in extras,
        "receiving_point": not load and "receiving_point" in extras,
        "response_minutes": "response_time" in extras,
        "remarks": "remarks" in extras,
        "sites": load,
        **dict.fromkeys(FEES, form.availability),
        "black_start_annual_fee": form.black_start and not load,
        "pump_rate": pumped and form.pumping,
        "pump_monthly_charge": pumped and form.pumping and form.pumping.monthly_charge,
        "price_cap": form.supply,
        "thermal": form.energy and kind == Kind.GENERATOR,
        "output_bands": form.energy,
        "downtime_bands": form.energy and kind in (Kind.GENERATOR, Kind.PUMPED),
        "meter_factor": metered,
        "loss_rate": load and metered,
        "balancing_group": load and form.supply,
    }
    return [name for name, present in has.items() if present]


def needed_for(form: Form, kind: str) -> list[str]:
    """The fields without which the unit cannot be settled."""
    needed = {"annual_fee", "loss_rate", "pump_rate", "pump_monthly_charge"}
    if form.availability or form.supply:
        needed.add("contract_kw")
    return [name for name in fields_for(form, kind) if name in needed]


def label_of(name: str) -> str:
    return _("需要家") if name == "sites" else str(FIELDS[name].verbose_name)


def _figure(value: str | int | Decimal) -> str:
    return f"{Decimal(value).normalize():f}"


def _plain(field: Field, value: Any) -> Any:
    if value is None or value == "":
        return None if field.null else _plain(field, field.get_default()) if field.has_default() else ""
    if field.name in BANDS:
        edges = [_figure(edge) for edge in value]
        return [] if edges == ["0"] else edges
    kind = field.get_internal_type()
    if kind == "DecimalField":
        return _figure(value)
    return str(value).replace("\r\n", "\n").strip() if kind in ("CharField", "TextField") else value


def plain_site(site: Mapping[str, object]) -> SiteValues:
    return {key: _plain(_SITE_FIELDS[key], site.get(key)) for key in SITE_FIELDS}


def plain(values: Mapping[str, GivenValue]) -> Values:
    """Some or all of a row's values, in their one spelling."""
    return {
        name: list(map(plain_site, sites_in(values))) if name == "sites" else _plain(FIELDS[name], value)
        for name, value in values.items()
    }


def number_in(values: Mapping[str, GivenValue], name: str) -> Decimal:
    """A row's figure, with 0 for one that is blank."""
    return Decimal(cast("str | int | Decimal", values.get(name) or 0))


def edges_in(values: Values, name: str) -> list[Decimal]:
    return [Decimal(edge) for edge in cast("list[str]", values[name])]


def sites_in(values: Mapping[str, GivenValue]) -> list[SiteValues]:
    return cast("list[SiteValues]", values["sites"] or [])


def blank_row() -> Values:
    return plain(dict.fromkeys([*FIELDS, "sites"]))


def values_of(terms: UnitTerms) -> Values:
    """A stored row as plain values. To read many rows, prefetch their `sites`."""
    sites = [{key: getattr(site, key) for key in SITE_FIELDS} for site in terms.sites.all()]
    return plain({name: getattr(terms, name) for name in FIELDS} | {"sites": sites})


def full_name(values: Values) -> str:
    return f"{values['name']} {values['unit_number']}".strip()


def is_set(name: str, value: Value) -> bool:
    """Whether a value differs from that of a blank row."""
    return value != plain({name: None})[name]


def shown(name: str, value: Any) -> str:
    """A value as a person reads it."""
    if name == "sites":
        lines = (
            (site["name"], site["address"], site["voltage_kv"] and f"{site['voltage_kv']} kV", site["point_number"])
            for site in value or ()
        )
        return "\n".join(" / ".join(filter(None, line)) for line in lines) or formats.EMPTY
    if value is None:
        return formats.EMPTY
    if name == "kind":
        return str(Kind(value).label)
    if name in BANDS:
        return " / ".join(map(formats.number, value or ["0"]))
    return formats.number(value) if FIELDS[name].get_internal_type() == "DecimalField" else formats.display(value)


def _field_faults(fields: Mapping[str, Field], values: Mapping[str, Value]) -> Iterator[tuple[str, str]]:
    for name, value in values.items():
        field = fields[name]
        if not field.blank or value not in field.empty_values:
            try:
                field.clean(value, None)
            except ValidationError as error:
                yield name, " ".join(error.messages)


def code_taken(code: str) -> str:
    return _("設備ID %(code)s は、この契約ですでに使われています。") % {"code": code}


def code_clashes(existing: Iterable[str]) -> Callable[[str], bool]:
    """Make a test of whether a code differs only in case, width or spaces from an existing one or one tested before."""
    known = set(existing)
    spellings = {normal(code): code for code in known}
    return lambda code: code not in known and spellings.setdefault(normal(code), code) != code


def site_faults(site: SiteValues) -> list[tuple[str, str]]:
    return list(_field_faults(_SITE_FIELDS, site))


def faults(form: Form, values: Values, *, complete: bool) -> list[tuple[str, str]]:
    """Each field at fault, and why. A draft need not be `complete`: its fee table may come later."""
    found = list(_field_faults(FIELDS, {name: values[name] for name in FIELDS}))
    for number, site in enumerate(sites_in(values), 1):
        for key, problem in site_faults(site):
            parts = {"number": number, "label": _SITE_FIELDS[key].verbose_name, "problem": problem}
            found.append(("sites", _("%(number)s件目の%(label)s: %(problem)s") % parts))
    if number_in(values, "meter_factor") <= 0:
        found.append(("meter_factor", _("0より大きい値にしてください。補正しないときは 1 です。")))
    if number_in(values, "loss_rate") >= 1:
        found.append(("loss_rate", _("0.042 のように、1未満の割合で入力してください。")))
    if number_in(values, "power_factor") > 100:
        found.append(("power_factor", _("100以下で入力してください。")))
    if values["frequency_hz"] not in (None, 50, 60):
        found.append(("frequency_hz", _("50 か 60 を入力してください。")))
    for name in BANDS:
        edges = edges_in(values, name)
        if any(low >= high for low, high in pairwise(edges)):
            found.append((name, _("下限は小さい順に、重ならないように並べてください。")))
        elif len(edges) > MAX_BANDS or any(edge != round(edge, 3) for edge in edges):
            found.append((name, _("区分は50個まで、下限は小数第3位までにしてください。")))
        elif edges and name == "downtime_bands" and edges[0]:
            found.append((name, _("最初の区分は 0 から始めてください。")))
        elif edges and edges[0] < 0 and values["kind"] != Kind.BATTERY:
            found.append((name, _("負の下限を使えるのは蓄電池だけです。")))
    for name in needed_for(form, str(values["kind"])):
        if values[name] is None and complete:
            found.append((name, _("精算に必要です。入力してください。")))
        elif name == "contract_kw" and values[name] == "0":
            found.append((name, _("0より大きい値にしてください。")))
    return found


def with_instalments(values: Values) -> Values:
    """A row with the monthly fees that are left to follow from its annual fee."""
    annual, monthly, last = (
        cast("int | None", values[name]) for name in ("annual_fee", "monthly_fee", "final_month_fee")
    )
    if annual is None:
        return values
    monthly = annual // 12 if monthly is None else monthly
    return values | {"monthly_fee": monthly, "final_month_fee": annual - 11 * monthly if last is None else last}


def warnings(form: Form, values: Values) -> Iterator[str]:
    """The doubts, without their fields."""
    return (doubt for _name, doubt in doubts(form, values))


def doubts(form: Form, values: Values) -> Iterator[tuple[str, str]]:
    """Each field whose value is allowed but is likely to be a typing error, and why."""
    rated, fees = number_in(values, "rated_kw"), with_instalments(values)
    if rated and number_in(values, "contract_kw") > rated:
        yield "contract_kw", _("契約電力が定格出力を上回っています。")
    if fees["annual_fee"] is not None:
        total = 11 * number_in(fees, "monthly_fee") + max(Decimal(0), number_in(fees, "final_month_fee"))
        if total != fees["annual_fee"]:
            yield (
                "monthly_fee",
                _("月間料金の12か月分（%(total)s）が年間料金と一致しません。") % {"total": formats.yen(total)},
            )
        monthly = number_in(fees, "monthly_fee") if total == fees["annual_fee"] else None
        kw = number_in(values, "contract_kw")  # one that is far below the rating is itself the figure in doubt
        for key, doubt in unlikely_fees(kw if kw * 1000 > rated else None, number_in(fees, "annual_fee"), monthly):
            yield key, str(doubt)
    if number_in(values, "loss_rate") > Decimal("0.2"):
        yield "loss_rate", _("損失率が2割を超えています。百分率なら、数の後ろに記号を付けてください。")
    if (factor := number_in(values, "meter_factor")) and not Decimal("0.5") <= factor <= 2:
        yield "meter_factor", _("補正係数が 1 とかけ離れています。百分率なら、数の後ろに記号を付けてください。")
    edges = edges_in(values, "output_bands")
    if rated and edges and form.prices:
        share = form.prices.narrow_band_share
        if edges[-1] >= rated:
            yield "output_bands", _("定格出力以上から始まる出力帯があります。")
        elif any(high - low < rated * share for low, high in pairwise([*edges, rated])):
            yield (
                "output_bands",
                _("幅が定格出力の%(percent)s%%に満たない出力帯があります。") % {"percent": formats.number(share * 100)},
            )
