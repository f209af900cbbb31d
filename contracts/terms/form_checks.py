"""Whether a form is sound: whatever would later crash a settlement, bill a wrong amount or be ignored is a fault.

Forms are written by programmers, so these messages are in English and name fields as the code does.
"""

from collections.abc import Iterator, Mapping
from contextlib import suppress
from dataclasses import fields, is_dataclass
from decimal import Decimal
from fractions import Fraction
from types import UnionType
from typing import Any, get_args, get_origin
from weakref import WeakSet

from contracts.terms.contract_terms import TERMS
from contracts.terms.faults import BadInput
from contracts.terms.provisions import Charge, Form
from contracts.terms.records import Party
from contracts.terms.text import Message

# The limits of the numbers that no contract term sets, and of the one that a form may set more freely than a contract.
_LIMITS = {
    "prices.cutoff_minutes": (0, 10080),
    "prices.narrow_band_share": (0, 1),
    "payments.months_after": (0, 24),
    "payments.final_months_after": (1, 24),
    "quantity_notice.months_after": (0, 24),
    "quantity_notice.day": (1, 31),
    "quantity_notice.business_day": (1, 23),
}
# The words that the rest of Chosei acts on.
_CHOICES = {
    "power_class": ("", "I", "II"),
    "prices.kinds": ("V1", "V2", "V3", "V4"),
    "life.further_grounds": ("wilful", "destroyed", "unfiled"),
    "appendix.output_unit": ("kW", "千kW", "MW", "万kW", "GW"),
    "appendix.band_unit": ("kW", "千kW", "MW", "万kW", "GW"),
    "appendix.extras": (
        "aggregator", "contract_kw", "electrical_system", "frequency", "point_number", "power_factor",
        "receiving_point", "remarks", "response_time", "sites",
    ),
}  # fmt: skip
# The provisions that each provision cannot work without.
_NEEDS = {"energy": ("prices",), "supply": ("prices", "baseline", "quantity_notice"), "baseline": ("supply",)}
_OWED_BY_PROVIDER = (
    Charge.OUTAGE_REBATE, Charge.EXCESS_OUTAGE_REBATE, Charge.SHORTFALL_REBATE, Charge.DOWN_ENERGY,
    Charge.MARKET_REFUND, Charge.VOLUNTARY_REFUND,
)  # fmt: skip
_MAX_ID_LENGTH = 40  # of the column that stores it
_sound: WeakSet[Form] = WeakSet()


class BadForm(ValueError):
    """A contract form that cannot be used. Each of `faults` names the form, what is wrong and how to mend it."""

    def __init__(self, faults: list[str]) -> None:
        super().__init__(faults)
        self.faults = faults

    def __str__(self) -> str:
        return "\n".join(self.faults)


def checked_forms(*forms: Form) -> dict[str, Form]:
    """The forms by their ids. Raises `BadForm` if one is unsound or two share an id."""
    by_id: dict[str, Form] = {}
    for form in forms:
        check_form(form)
        if form.id in by_id:
            raise BadForm([f"Form {form.id!r}: two forms have this id. Give the later one an id of its own."])
        by_id[form.id] = form
    return by_id


def check_form(form: Form, *, listed_as: str | None = None) -> None:
    """Raise `BadForm` with every fault of a form and its variants. `listed_as` is its key in `FORMS`."""
    if listed_as not in (None, form.id):
        raise BadForm([f"Form {form.id!r}: FORMS lists it as {listed_as!r}. Give it id={listed_as!r}."])
    if form in _sound:
        return
    own = _faults(form)
    faults = [f"Form {form.id!r}: {fault}" for fault in own]
    for term, variant in form.variants.items():
        found = list(_variant_faults(form, term)) or [fault for fault in _faults(variant) if fault not in own]
        faults += [f"Form {form.id!r}, variant {term!r}: {fault}" for fault in found]
    if faults:
        raise BadForm(faults)
    _sound.add(form)


def _faults(form: Form) -> list[str]:
    """The rules that relate one field to another are tried only once every field has the right type."""
    values = list(_values(form))
    if mistyped := [_mistyped(path, value, kind) for path, value, kind in values if not _is_a(value, kind)]:
        return mistyped
    limits = {term.path: (term.low, term.high) for term in TERMS.values() if term.high} | _LIMITS
    found = [fault for path, value, _ in values for fault in _value_faults(path, value, limits)]
    rules = (_charge_faults, _provision_faults, _document_faults, _payment_faults)
    return list(dict.fromkeys([*found, *(fault for rule in rules for fault in rule(form))]))


def _variant_faults(form: Form, term: str) -> Iterator[str]:
    variant = form.variants[term]
    if term not in TERMS or TERMS[term].path or TERMS[term].type != "bool":
        yield f'no contract term switches it on. Add Term({term!r}, "bool", label) to TERMS.'
    if variant.id != form.id:
        yield f"its id is {variant.id!r}. A variant keeps the id of its form: write it as a Patch."
    for misfit in variant.patch.misfits(form) if variant.patch else ():
        yield f"it {misfit}. Give the form a patch that fits with with_variant(), or none with variants={{}}."


def _values(holder: Any, prefix: str = "") -> Iterator[tuple[str, Any, Any]]:
    """The path, value and declared type of every field of a form and of its provisions."""
    for each in fields(holder):
        if each.compare:  # not the links between a form and its variants
            path, value = prefix + each.name, getattr(holder, each.name)
            yield path, value, each.type
            for part in value if isinstance(value, tuple | list) else (value,):
                if is_dataclass(part) and not isinstance(part, Message | type):
                    yield from _values(part, f"{path}.")


def _is_a(value: Any, kind: Any) -> bool:
    if kind is Decimal:  # a float will do only if it is exactly the number that it shows, as 1.5 is and 0.1 is not
        if isinstance(value, float | Decimal):
            return Decimal(value).is_finite() and Decimal(value) == Decimal(str(value))
        return type(value) in (int, Fraction)
    if isinstance(kind, type):
        return type(value) is int if kind is int else isinstance(value, kind)
    origin, inner = get_origin(kind), get_args(kind)
    if origin is UnionType:
        return any(_is_a(value, each) for each in inner)
    if origin is tuple:
        return isinstance(value, tuple | list) and all(_is_a(each, inner[0]) for each in value)
    return isinstance(value, Mapping) and all(_is_a(k, inner[0]) and _is_a(v, inner[1]) for k, v in value.items())


def _mistyped(path: str, value: object, kind: Any) -> str:
    return f"{path} is {value!r}. Give it a value of type {kind.__name__ if isinstance(kind, type) else kind}."


def _value_faults(path: str, value: Any, limits: Mapping[str, tuple[int, int]]) -> Iterator[str]:
    if path in limits and value is not None and not limits[path][0] <= value <= limits[path][1]:
        yield "{} is {}. Give it a value from {:,} to {:,}.".format(path, value, *limits[path])
    if path in _CHOICES:
        for word in [value] if isinstance(value, str) else value:
            if word not in _CHOICES[path]:
                yield f"{path} has {word!r}, which nothing acts on. Choose from {_CHOICES[path]}."
    cites = path.endswith("clause") or ".clauses." in path
    if cites and path != "payments.offset_clause" and not value.strip():
        yield f'{path} is empty. Give it the article of the form\'s text, such as "第12条".'
    if path == "id" and not (0 < len(value) <= _MAX_ID_LENGTH and value.isascii() and _is_slug(value)):
        yield f"the id is part of addresses. Use 1 to {_MAX_ID_LENGTH} letters, digits and hyphens."
    if path in ("prices.step", "prices.v3_step") and (isinstance(value, float) or value <= 0 or value * 100 % 1):
        yield f'{path} is {value}, but prices are whole sen. Give it a multiple of Decimal("0.01").'
    if path == "supply.area" and value is not None and not _is_as_parsed("area", value):
        yield f'{path} is {value!r}. Give it the Japanese name of an area, such as "四国".'
    if path == "outage_plans.high_load" and not _is_as_parsed("high_load_periods", tuple(map(tuple, value))):
        yield f'{path} is {value!r}. Give it pairs of days, such as (("07-01", "09-30"),).'


def _is_slug(text: str) -> bool:
    return text.replace("-", "").replace("_", "").replace(".", "").isalnum()


def _is_as_parsed(term: str, value: object) -> bool:
    with suppress(BadInput):
        return bool(TERMS[term].parse(value) == value)
    return False


def _charges_of(form: Form) -> dict[Charge, str]:
    """The charges that settlement works out for this form, each with the provision that gives rise to it."""
    by_provision = {
        "availability": form.availability and (Charge.BASE_FEE, Charge.OUTAGE_REBATE, Charge.EXCESS_OUTAGE_REBATE),
        "energy": form.energy and (Charge.UP_ENERGY, Charge.DOWN_ENERGY, Charge.START_UP),
        "energy.emergency_apart": form.energy and form.energy.emergency_apart and (Charge.EMERGENCY_ENERGY,),
        "pumping": form.pumping and (Charge.PUMPING,),
        "black_start": form.black_start and (Charge.BLACK_START,),
        "supply": form.supply
        and (Charge.BASE_FEE, Charge.SHORTFALL_REBATE, Charge.MARKET_REFUND, Charge.VOLUNTARY_REFUND),
        "supply without dispatch_only": form.supply and not form.supply.dispatch_only and (Charge.ENERGY_FEE,),
    }
    return {charge: provision for provision, charges in by_provision.items() for charge in charges or ()}


def _charge_faults(form: Form) -> Iterator[str]:
    for charge, provision in _charges_of(form).items():
        if not form.charges.get(charge, "").strip():
            yield (
                f"{provision} gives rise to the charge {charge}, which has no clause. "
                f"Add Charge.{charge.name} to charges with its clause, or remove the provision."
            )


def _provision_faults(form: Form) -> Iterator[str]:
    for provision, needed in _NEEDS.items():
        for other in needed if getattr(form, provision) else ():
            if not getattr(form, other):
                yield f"{provision} cannot work without {other}. Add {other}, or remove {provision}."
    if form.availability and form.supply:
        yield "availability and supply would each charge the base fee. Remove one of them."
    if form.supply and not form.single_period:
        yield "supply is settled once, for the whole provision period. Set single_period=True."
    if form.single_period and (form.availability or form.black_start or (form.pumping and form.pumping.monthly_charge)):
        yield "a monthly fee would be charged only once. Set single_period=False, or remove the provision that has it."
    if (form.availability or form.supply) and "contract_kw" not in form.appendix.extras:
        yield 'the charges need each unit\'s contract kW. Add "contract_kw" to appendix.extras.'
    kinds = ["V1"] * bool(form.supply or form.energy) + ["V2", "V3"] * bool(form.energy)
    for kind in kinds + ["V4"] * bool(form.energy and form.energy.emergency_apart):
        if form.prices and kind not in form.prices.kinds:
            yield f"the charges need the price {kind}. Add it to prices.kinds."
    if form.supply and form.supply.hours_from >= form.supply.hours_to:
        yield "the provision hours are empty. Make supply.hours_to later than supply.hours_from."
    if form.baseline and form.baseline.adjustment_from_hours <= form.baseline.adjustment_to_hours:
        yield "the same-day adjustment is empty. Make baseline.adjustment_from_hours more than adjustment_to_hours."
    if form.quantity_notice and form.quantity_notice.day and form.quantity_notice.business_day:
        yield "quantity_notice has both a day and a business_day. Remove one of them."


def _document_faults(form: Form) -> Iterator[str]:
    terms = form.documents
    if terms.tso_pays.payer != Party.TSO:
        yield f"documents.tso_pays is {terms.tso_pays}, which the provider pays. Choose a document that the TSO pays."
    known = {*form.charges, *_charges_of(form)}
    for name in ("rebates", "netted", "no_business_tax", "one_rate"):
        named = getattr(terms, name)
        for charge in named if set(named) != set(Charge) else ():  # `tuple(Charge)` stands for "all that the form has"
            if charge not in known and not form.patch:  # a variant may drop a charge that its form's documents name
                yield f"documents.{name} names {charge}, which the form does not charge. Remove it there."
    for charge in terms.rebates:
        if charge in terms.netted:
            yield f"{charge} is in both documents.rebates and documents.netted. Remove it from one of them."
        if charge not in _OWED_BY_PROVIDER:
            yield f"documents.rebates names {charge}, which is not owed by the provider. Remove it there."
    for name in ("no_business_tax", "one_rate"):
        if len({charge in getattr(terms, name) for charge in terms.netted if charge in known}) > 1:
            yield f"netted charges are taxed as one. Put all of documents.netted in documents.{name}, or none."


def _payment_faults(form: Form) -> Iterator[str]:
    if [terms.payer for terms in form.payments] not in ([None], list(Party), list(Party)[::-1]):
        yield "a payment would have no terms, or two. Give payments one entry with no payer, or one for each party."
    for terms in form.payments:
        if sum(day is not None for day in (terms.notice_day, terms.invoice_day, terms.invoice_business_day)) > 1:
            yield "payments has two rules for the invoice. Keep one of notice_day, invoice_day, invoice_business_day."
        if terms.invoice_days_after_notice is not None and terms.notice_day is None:
            yield "payments.invoice_days_after_notice has no notice to count from. Set notice_day, or remove it."
        if terms.invoice_day and terms.due_day and terms.due_day < terms.invoice_day:
            yield "payments.due_day comes before its invoice_day. Make it that day or a later one."
    if len({bool(terms.notice_day or terms.invoice_day or terms.invoice_business_day) for terms in form.payments}) > 1:
        yield "only one party's payments have an invoice deadline. Give both one, or leave both to the contract."
