"""Changes to units, as data that can wait for consent, and how they are written into the dated rows.

A patch is `{code, name, before, after}`. `before` is None for a new unit and `after` for one that leaves;
otherwise both hold just the fields that differ.
"""

from collections.abc import Iterable, Mapping
from datetime import date
from decimal import Decimal
from typing import Any

from django.utils.translation import gettext as _

from contracts.common import formats
from contracts.common.errors import Refusal
from contracts.registry.models import Contract, Site, Unit, UnitTerms
from contracts.registry.rules import unit_fields
from contracts.registry.rules.unit_fields import Values
from contracts.registry.selectors import units_on
from contracts.terms.faults import BadInput, Fault
from contracts.terms.text import msg

Patch = dict[str, Any]
Wanted = Mapping[str, Mapping[str, Any] | None]  # by unit code: the values to set, or None to take the unit out


class Overtaken(Refusal):
    code = "overtaken"

    def __init__(self, subject: object) -> None:
        problem = _(
            "申請の後に %(subject)s の内容が変わりました。この申請は取り下げ、最新の内容で申請し直してください。"
        )
        super().__init__(problem % {"subject": subject})


class ContractKwFixed(Refusal):
    code = "contract_kw_fixed"


def table_on(contract: Contract, day: date) -> dict[str, Values]:
    return {
        terms.unit.code: unit_fields.values_of(terms) for terms in units_on(contract, day).prefetch_related("sites")
    }


def diff(contract: Contract, day: date, wanted: Wanted) -> list[Patch]:
    """What it takes to make that day's 別紙 as wanted."""
    table, patches = table_on(contract, day), []
    for code, values in wanted.items():
        old = table.get(code)
        if values is None:
            if old is None:
                raise Refusal(_("設備 %(code)s は、その日の別紙にありません。") % {"code": code})
            patches.append({"code": code, "name": unit_fields.full_name(old), "before": old, "after": None})
            continue
        new = (old or unit_fields.blank_row()) | unit_fields.plain(values)
        changed = [name for name in new if old is None or new[name] != old[name]]
        if changed:
            before, after = old and {name: old[name] for name in changed}, {name: new[name] for name in changed}
            patches.append({"code": code, "name": unit_fields.full_name(new), "before": before, "after": after})
    return patches


def lines(patch: Patch) -> list[tuple[str, Any, Any]]:
    """Label, before and after of each field that a patch touches."""
    before, after = patch["before"] or {}, patch["after"] or {}
    whole = not (before and after)
    return [
        (
            unit_fields.label_of(name),
            unit_fields.shown(name, before.get(name)),
            unit_fields.shown(name, after.get(name)),
        )
        for name in (*unit_fields.FIELDS, "sites")
        if name in before | after and (not whole or name == "kind" or unit_fields.is_set(name, (before | after)[name]))
    ]


def described(patches: Iterable[Patch]) -> list[dict[str, Any]]:
    """For templates. Of a unit that leaves, its name says enough."""
    return [patch | {"lines": lines(patch) if patch["after"] else []} for patch in patches]


def only_fills_blanks(patches: Iterable[Patch]) -> bool:
    """Whether these add nothing but descriptions, such as the addresses that a bundle lacks."""
    return all(
        patch["before"]
        and patch["after"]
        and all(
            name in unit_fields.DESCRIPTIVE and not unit_fields.is_set(name, old)
            for name, old in patch["before"].items()
        )
        for patch in patches
    )


def apply(contract: Contract, patches: Iterable[Patch], day: date, *, dated: bool) -> None:
    """Write patches that were made against `day`. Call in a transaction: a refusal can come after some writes.

    A `dated` change holds from that day until a later amendment sets the same field. Otherwise the old value is
    replaced over the whole unbroken stretch, around that day, in which it held.
    """
    total = _contract_kw_by_day(contract, day) if dated and contract.form.life.contract_kw_fixed else None
    faults: list[Fault] = []
    form, complete = contract.form, contract.status != Contract.Status.DRAFT
    known = {unit.code: unit for unit in Unit.objects.filter(contract=contract)}
    for patch in patches:
        code = patch["code"]
        unit = known.get(code) or Unit.objects.create(contract=contract, code=code, name=patch["name"][:200])
        spans = list(unit.terms.prefetch_related("sites")) if code in known else []
        if patch["before"] is None:
            written = [_added(contract, unit, spans, patch, day if dated else None)]
        elif not any(span.covers(day) and _holds(span, patch["before"]) for span in spans):
            raise Overtaken(unit)
        elif patch["after"] is None:
            _remove(contract, unit, spans, day)
            continue
        else:
            written = _changed(_split(contract, spans, day) if dated else spans, patch, day)
        for span, values in written:
            found = unit_fields.faults(form, values, complete=complete)
            faults += [fault_of(unit.code, name, problem) for name, problem in found]
            if not found:
                _write(span, values)
        if spans and (latest := unit.terms.last()):
            Unit.objects.filter(pk=unit.pk).update(name=latest.full_name)
    if faults:
        raise BadInput(dict.fromkeys(faults))
    if total is not None and any(kw != total[day] for kw in _contract_kw_by_day(contract, day).values()):
        problem = _(
            "この契約では、契約電力の合計（%(kw)s kW）を変更できません。増減する分を他の設備に振り替えてください。"
        )
        raise ContractKwFixed(problem % {"kw": formats.number(total[day])}, field="offset")


def fault_of(code: str, name: str, problem: str) -> Fault:
    return Fault(
        msg("設備 %(code)s の%(label)s: %(problem)s", code=code, label=unit_fields.label_of(name), problem=problem)
    )


def _holds(span: UnitTerms, values: Values) -> bool:
    return values.items() <= unit_fields.values_of(span).items()


def _added(
    contract: Contract, unit: Unit, spans: list[UnitTerms], patch: Patch, day: date | None
) -> tuple[UnitTerms, Values]:
    if any(day is None or (span.valid_until or date.max) > day for span in spans):
        raise Refusal(_("設備ID %(code)s は、この契約ですでに使われています。") % {"code": unit.code}, field="code")
    return UnitTerms(unit=unit, valid_from=day if day and day > contract.start else None), patch["after"]


def _remove(contract: Contract, unit: Unit, spans: list[UnitTerms], day: date) -> None:
    if contract.status == Contract.Status.DRAFT:
        unit.delete()
        return
    if day <= (spans[0].valid_from or contract.start):
        problem = _("%(unit)s を外せるのは、その設備の提供開始日の翌日からです。")
        raise Refusal(problem % {"unit": unit}, field="effective_on")
    unit.terms.filter(valid_from__gte=day).delete()
    unit.terms.exclude(valid_until__lte=day).update(valid_until=day)


def _split(contract: Contract, spans: list[UnitTerms], day: date) -> list[UnitTerms]:
    """The spans from a day on, the one that covers it being cut in two."""
    first, *later = (span for span in spans if (span.valid_until or date.max) > day)
    if (first.valid_from or contract.start) < day:
        rest = UnitTerms(unit=first.unit, valid_from=day, valid_until=first.valid_until)
        _write(rest, unit_fields.values_of(first))
        UnitTerms.objects.filter(pk=first.pk).update(valid_until=day)
        first = rest
    return [first, *later]


def _changed(spans: list[UnitTerms], patch: Patch, day: date) -> list[tuple[UnitTerms, Values]]:
    here = next(index for index, span in enumerate(spans) if span.covers(day))
    values, touched = [unit_fields.values_of(span) for span in spans], {here}
    for name, old in patch["before"].items():
        for indices in (range(here, len(spans)), range(here - 1, -1, -1)):
            for index in indices:
                if values[index][name] != old:
                    break
                values[index][name] = patch["after"][name]
                touched.add(index)
    return [(spans[index], values[index]) for index in sorted(touched)]


def _write(span: UnitTerms, values: Values) -> None:
    for name, field in unit_fields.FIELDS.items():
        setattr(span, name, field.to_python(values[name]))
    if span.pk:
        Site.objects.filter(terms=span).delete()
    span.save()
    Site.objects.bulk_create(Site(terms=span, **site) for site in values["sites"])


def _contract_kw_by_day(contract: Contract, since: date) -> dict[date, Decimal]:
    """The total on a day, and on each later day on which a row starts or ends."""
    spans = list(UnitTerms.objects.filter(unit__contract=contract))
    days = {since} | {edge for span in spans for edge in (span.valid_from, span.valid_until) if edge and edge > since}
    return {
        day: sum((Decimal(span.contract_kw or 0) for span in spans if span.covers(day)), Decimal(0)) for day in days
    }
