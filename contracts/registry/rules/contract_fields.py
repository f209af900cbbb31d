"""A contract's own fields (dates, terms, rates, its 電源Ⅱ contract): how they are checked, compared and shown."""

from collections.abc import Iterator, Mapping, Sequence
from datetime import date, time
from decimal import Decimal
from typing import Any

from django.db.models import Q
from django.utils.translation import gettext as _

from contracts.common import formats
from contracts.common.errors import Refusal
from contracts.registry.models import SIGNED, Contract, UnitTerms
from contracts.registry.rules import unit_changes, unit_fields
from contracts.terms.clock import fiscal_year
from contracts.terms.contract_terms import TERMS
from contracts.terms.faults import BadInput, Fault
from contracts.terms.forms import FORMS
from contracts.terms.overrides import effective_form, missing_terms, plain_terms, terms_for
from contracts.terms.provisions import Form
from contracts.terms.text import Message, msg

RATES = ("revenue_tax_rate", "business_tax_rate")
FIELDS: dict[str, Any] = {name: Contract._meta.get_field(name) for name in ("start", "end", *RATES, "energy_contract")}
MAX_YEARS = 30

# A contract's fields and terms by name, as a form or a program gives them.
GivenValues = Mapping[str, str | int | Decimal | date | time | Contract | Sequence[str] | None]


class SettledTwice(Refusal):
    code = "energy_settled_twice"


def values_of(contract: Contract) -> dict[str, Any]:
    """The fields and every term of the form, flat and JSON-safe. A term left as the form has it is None."""
    own = {name: field.value_from_object(contract) for name, field in FIELDS.items()}
    return plain(
        contract.form_id, own | {term.key: contract.terms.get(term.key) for term in terms_for(contract.form_id)}
    )


def plain(form_id: str, values: GivenValues) -> dict[str, Any]:
    """Some or all of a contract's values, spelled as `values_of` spells them, so that they can be compared."""

    def own(value: Any) -> Any:
        if isinstance(value, Decimal):
            return f"{value.normalize():f}"
        return value.isoformat() if isinstance(value, date) else getattr(value, "pk", value)

    terms = plain_terms({key: value for key, value in values.items() if key not in FIELDS})
    for key, value in list(terms.items()):
        parsed = TERMS[key].parse(value)
        if parsed == TERMS[key].value_in(FORMS[form_id]):
            del terms[key]
        elif isinstance(parsed, Decimal):
            terms[key] = own(parsed)
    return {name: own(value) if name in FIELDS else terms.get(name) for name, value in values.items()}


def assign(contract: Contract, values: GivenValues) -> None:
    """Set plain values on a contract and check the whole. Nothing is saved."""
    terms = dict(contract.terms)
    for name, value in values.items():
        if name in FIELDS:
            setattr(contract, FIELDS[name].attname, FIELDS[name].to_python(value))
        else:
            terms[name] = value
    contract.terms = {key: value for key, value in terms.items() if value is not None}
    contract.clean_fields(exclude=[field.name for field in Contract._meta.fields if field.name not in FIELDS])
    try:
        form = effective_form(contract.form_id, contract.terms)
    except BadInput as bad:
        raise Refusal(bad.faults[0].message, field=bad.faults[0].column) from bad
    if contract.end < contract.start:
        raise Refusal(_("提供終了日は、提供開始日以降の日付にしてください。"), field="end")
    if contract.end.year - contract.start.year > MAX_YEARS:
        raise Refusal(
            _("提供期間が%(years)s年を超えています。年を確かめてください。") % {"years": MAX_YEARS}, field="end"
        )
    if form.availability and values.keys() & {"start", "end"} and contract.end >= years_later(contract.start):
        raise Refusal(_("この種類の契約は1年ごとに結びます。提供期間を1年以内にしてください。"), field="end")
    if contract.terminated_on and contract.end < contract.terminated_on:
        raise Refusal(_("提供終了日は、解約・解除日以降の日付にしてください。"), field="end")
    if contract.terminated_on and "start" in values and contract.terminated_on < contract.start:
        raise Refusal(_("提供開始日は、解約・解除日以前の日付にしてください。"), field="start")
    _check_link(contract, form)


def years_later(day: date, years: int = 1) -> date:
    """The same date in a later year. 29 February becomes 1 March."""
    return date(day.year + years, day.month, 1) + (day - day.replace(day=1))


def _check_link(contract: Contract, form: Form) -> None:
    linked = contract.energy_contract
    if linked is None:
        return
    if form.energy or form.power_class != "I":
        problem = _("この契約は電力量料金を自ら精算します。二重の精算になるため、電源Ⅱ契約は選べません。")
        raise SettledTwice(problem, field="energy_contract")
    if linked.form.power_class != "II" or (linked.provider_id, linked.tso_id) != (
        contract.provider_id,
        contract.tso_id,
    ):
        raise Refusal(_("同じ提供者との電源Ⅱ契約を選んでください。"), field="energy_contract")
    if linked.last_day < contract.start or contract.end < linked.start:
        raise Refusal(_("提供期間が重なる電源Ⅱ契約を選んでください。"), field="energy_contract")
    if form.life.lapses_with_power_ii and linked.terminated_on and linked.terminated_on < contract.last_day:
        raise Refusal(
            _("この電源Ⅱ契約は、提供期間の途中で終了します。他の契約を選んでください。"), field="energy_contract"
        )


def missing_inputs(contract: Contract) -> list[Fault]:
    """What must still be entered before the contract can be settled."""
    form = contract.form
    found = [Fault(msg("契約条件の「%(label)s」が未入力です。", label=term.label)) for term in missing_terms(form)]
    spans = UnitTerms.objects.filter(unit__contract=contract).select_related("unit")
    if not spans:
        found.append(Fault(msg("設備が1つもありません。別紙1に設備を登録してください。")))
    for span in spans:
        absent = (name for name in unit_fields.needed_for(form, span.kind) if getattr(span, name) is None)
        found += [
            unit_changes.fault_of(span.unit.code, name, _("精算に必要です。入力してください。")) for name in absent
        ]
    return list(dict.fromkeys(found))


def _namesakes(contract: Contract) -> Iterator[tuple[UnitTerms, UnitTerms]]:
    """This contract's rows, each with a namesake whose energy another contract settles on some of the same days."""
    if not contract.form.energy:
        return
    signed = Contract.objects.filter(provider=contract.provider, tso=contract.tso, status__in=SIGNED)
    others = [other.pk for other in signed.exclude(pk=contract.pk) if other.form.energy]
    spans = UnitTerms.objects.filter(Q(unit__contract=contract) | Q(unit__contract__in=others))
    by_name: dict[str, list[UnitTerms]] = {}
    for span in spans.select_related("unit__contract") if others else ():
        by_name.setdefault(span.full_name, []).append(span)
    for group in by_name.values():
        for own in (span for span in group if span.unit.contract_id == contract.pk):
            for other in (span for span in group if span.unit.contract_id != contract.pk):
                first = max(own.valid_from or contract.start, other.valid_from or other.unit.contract.start)
                if (
                    own.covers(first)
                    and other.covers(first)
                    and first <= min(contract.last_day, other.unit.contract.last_day)
                ):
                    yield own, other


def refuse_double_energy(contract: Contract, codes: set[str] | None = None) -> None:
    """Refuse a unit whose energy another contract settles too, known by the same name and the same point number.

    A name alone may be a coincidence, and gets only a warning.
    """
    for own, other in _namesakes(contract):
        if own.point_number and own.point_number == other.point_number and (codes is None or own.unit.code in codes):
            problem = _(
                "%(unit)s の電力量は、同じ期間に契約 %(number)s で精算されます。どちらかの契約から外してください。"
            )
            raise SettledTwice(problem % {"unit": own, "number": other.unit.contract.number})


def warnings(contract: Contract) -> Iterator[str]:
    form = contract.form
    for name, number in dict.fromkeys(
        (own.full_name, other.unit.contract.number) for own, other in _namesakes(contract)
    ):
        yield _(
            "同じ名前の設備 %(unit)s が契約 %(number)s にもあります。同じ設備なら、電力量が二重に精算されます。"
        ) % {
            "unit": name,
            "number": number,
        }
    if form.power_class == "I" and not form.energy and not contract.energy_contract_id:
        yield _("対応する電源Ⅱ契約が選ばれていません。この契約だけでは、電力量料金は精算されません。")
    if form.outage_plans and not (form.outage_plans.high_load or form.outage_plans.always_high_load):
        yield _("高負荷期が未入力です。停止計画が高負荷期にかかるかどうかを確認できません。")
    if form.availability and fiscal_year(contract.start) != fiscal_year(contract.end):
        yield _("提供期間が年度をまたいでいます。")


def label_of(name: str) -> str:
    return str(FIELDS[name].verbose_name if name in FIELDS else TERMS[name].label)


def percent(rate: Decimal | str) -> str:
    return f"{formats.number(Decimal(rate) * 100)}%"


def shown(form_id: str, name: str, value: Any) -> str:
    """A plain value as a person reads it. A term that is not set shows what the form says."""
    if name in RATES:
        return _("各社の登録税率") if value is None else percent(value)
    if name == "energy_contract":
        return formats.display(Contract.objects.filter(pk=value).first() if value else None)
    if name in FIELDS:
        return formats.day(FIELDS[name].to_python(value))
    term = TERMS[name]
    if value is None:
        forms = (FORMS[form_id], *FORMS[form_id].variants.values())
        value = next((term.value_in(form) for form in forms if term.applies_to(form)), None)
    else:
        value = term.parse(value)
    if term.type == "area" and value:
        return str(Message(value))
    if term.type == "ranges":
        return "、".join("～".join(edge.replace("-", "/") for edge in edges) for edges in value or ()) or formats.EMPTY
    return f"{value:%H:%M}" if term.type == "time" and value is not None else formats.display(value)


def lines(form_id: str, before: GivenValues, after: GivenValues) -> list[tuple[str, str, str]]:
    """Label, before and after of each value that a correction changes."""
    return [(label_of(name), shown(form_id, name, before[name]), shown(form_id, name, after[name])) for name in after]
