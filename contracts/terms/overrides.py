"""A form with one contract's own terms applied to it."""

from collections.abc import Mapping
from typing import Any

from contracts.terms.contract_terms import TERMS, Term
from contracts.terms.faults import BadInput, Fault
from contracts.terms.forms import form_of
from contracts.terms.provisions import Form
from contracts.terms.text import msg


def terms_for(form_id: str) -> list[Term]:
    """The terms that a contract of this form may set, in any of its variants."""
    forms = (form_of(form_id), *form_of(form_id).variants.values())
    return [term for term in TERMS.values() if any(term.applies_to(form) for form in forms)]


def effective_form(form_id: str, terms: Mapping[str, Any] | None = None) -> Form:
    """A form with a contract's terms applied. Raises `BadInput`, whose faults have the term's key as `column`.

    Values may be typed or as `plain_terms` writes them. Empty values and other forms' terms have no effect.
    An unsound form raises `BadForm`.
    """
    values, faults = _parse(terms or {})
    form = form_of(form_id)
    if switched := [key for key in form.variants if values.get(key)]:
        form = form.variants[switched[0]]
    for key in switched[1:]:
        labels = {"first": TERMS[switched[0]].label, "second": TERMS[key].label}
        faults.append(
            Fault(
                msg("「%(first)s」と「%(second)s」は同時に選べません。どちらかにしてください。", **labels), column=key
            )
        )
    terms_set = (TERMS[key] for key in values if TERMS[key].path and TERMS[key].applies_to(form))
    form = form.with_terms({term.path: values[term.key] for term in terms_set})
    if form.supply and form.supply.hours_from >= form.supply.hours_to:
        faults.append(Fault(msg("提供時間の終了は開始より後にしてください。"), column="provision_hours_to"))
    if form.baseline and form.baseline.adjustment_from_hours <= form.baseline.adjustment_to_hours:
        faults.append(Fault(msg("当日調整の終了は開始より後にしてください。"), column="baseline_adjustment_to_hours"))
    if faults:
        raise BadInput(faults)
    return form


def missing_terms(form: Form) -> list[Term]:
    """The terms that a contract must still fill in before it can be settled. `form` is its effective form."""
    needed = ["allowed_outage_days", "capacity_price", "invoice_business_day"]
    if form.supply and form.supply.dispatch_only:
        needed.append("area")
    return [TERMS[key] for key in needed if TERMS[key].applies_to(form) and TERMS[key].value_in(form) is None]


def plain_terms(terms: Mapping[str, Any]) -> dict[str, Any]:
    """Check terms and write them as strings, integers, booleans and lists, for JSON or TOML. Raises `BadInput`."""
    values, faults = _parse(terms)
    if faults:
        raise BadInput(faults)
    writers: dict[str, Any] = {
        "decimal": lambda value: f"{value:f}",
        "time": lambda value: f"{value:%H:%M}",
        "ranges": lambda value: ["/".join(edges) for edges in value],
    }
    return {key: writers.get(TERMS[key].type, lambda same: same)(value) for key, value in values.items()}


def _parse(terms: Mapping[str, Any]) -> tuple[dict[str, Any], list[Fault]]:
    values, faults = {}, []
    for key, value in terms.items():
        if key not in TERMS:
            faults.append(Fault(msg("「%(key)s」という契約条件はありません。", key=key), column=key))
        elif value is not None and value != "":
            try:
                values[key] = TERMS[key].parse(value)
            except BadInput as error:
                faults += error.faults
    return values, faults
