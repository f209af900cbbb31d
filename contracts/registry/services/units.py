"""Writing changes into the units' dated rows of the 別紙, and into the audit log."""

from collections.abc import Iterable, Sequence
from datetime import date, datetime
from decimal import Decimal
from functools import partial

from django.utils.translation import gettext as _

from contracts.activity.services.audit import log
from contracts.common import formats
from contracts.common.errors import Refusal
from contracts.parties.models import User
from contracts.registry.models import Contract, Site, Unit, UnitTerms
from contracts.registry.rules import unit_fields
from contracts.registry.rules.unit_changes import ContractKwFixed, Overtaken, Patch, fault_of, lines
from contracts.registry.rules.unit_fields import Values
from contracts.terms.faults import BadInput, Fault
from contracts.terms.text import Message, msg

ENTRIES_APART = 20  # a change to more units than this makes one entry in the audit log, not one for each


def apply_patches(contract: Contract, patches: Iterable[Patch], day: date, *, dated: bool) -> None:
    """Write patches that were made against `day`. Call in a transaction: a refusal can come after some writes.

    A `dated` change holds from that day until a later amendment sets the same field. Otherwise the old value is
    replaced over the whole unbroken stretch, around that day, in which it held.
    """
    total = _contract_kw_by_day(contract, day) if dated and contract.form.life.contract_kw_fixed else None
    faults: list[Fault] = []
    form, complete = contract.form, contract.status != Contract.Status.DRAFT
    known = {unit.code: unit for unit in Unit.objects.filter(contract=contract)}
    patches = list(patches)
    stored: dict[str, list[UnitTerms]] = {}
    rows = UnitTerms.objects.filter(unit__contract=contract, unit__code__in=[patch["code"] for patch in patches])
    for row in rows.select_related("unit").prefetch_related("sites"):
        stored.setdefault(row.unit.code, []).append(row)
    for patch in patches:
        code, before, after = patch["code"], patch["before"], patch["after"]
        unit = known.get(code) or Unit.objects.create(contract=contract, code=code, name=patch["name"][:200])
        spans = stored.pop(code, None) or (list(unit.terms.prefetch_related("sites")) if code in known else [])
        if before is None:
            written = [(_added(contract, unit, spans, day if dated else None), after or {})]
        elif not any(span.covers(day) and _holds(span, before) for span in spans):
            raise Overtaken(unit)
        elif after is None:
            _remove(contract, unit, spans, day)
            continue
        else:
            written = _changed(_split(contract, spans, day) if dated else spans, before, after, day)
        for span, values in written:
            found = unit_fields.faults(form, values, complete=complete)
            faults += [fault_of(unit.code, name, problem) for name, problem in found]
            if not found:
                _write(span, values)
        renames = before is None or (after or {}).keys() & {"name", "unit_number"}
        if spans and renames and (latest := unit.terms.last()):
            Unit.objects.filter(pk=unit.pk).update(name=latest.full_name)
    if faults:
        raise BadInput(dict.fromkeys(faults))
    if total is not None and any(kw != total[day] for kw in _contract_kw_by_day(contract, day).values()):
        problem = _(
            "この契約では、契約電力の合計（%(kw)s kW）を変更できません。増減する分を他の設備に振り替えてください。"
        )
        raise ContractKwFixed(problem % {"kw": formats.number(total[day])}, field="offset")


def _holds(span: UnitTerms, values: Values) -> bool:
    return values.items() <= unit_fields.values_of(span).items()


def _added(contract: Contract, unit: Unit, spans: list[UnitTerms], day: date | None) -> UnitTerms:
    """The unsaved row of a unit that joins on a day, or with no day from the start."""
    if any(day is None or (span.valid_until or date.max) > day for span in spans):
        raise Refusal(unit_fields.code_taken(unit.code), field="code")
    return UnitTerms(unit=unit, valid_from=day if day and day > contract.start else None)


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


def _changed(spans: list[UnitTerms], before: Values, after: Values, day: date) -> list[tuple[UnitTerms, Values]]:
    """The spans that a change reaches, with their new values: those around the day in which an old value holds."""
    here = next(index for index, span in enumerate(spans) if span.covers(day))
    values, touched = [unit_fields.values_of(span) for span in spans], {here}
    for name, old in before.items():
        for indices in (range(here, len(spans)), range(here - 1, -1, -1)):
            for index in indices:
                if values[index][name] != old:
                    break
                values[index][name] = after[name]
                touched.add(index)
    return [(spans[index], values[index]) for index in sorted(touched)]


def _write(span: UnitTerms, values: Values) -> None:
    for name, field in unit_fields.FIELDS.items():
        setattr(span, name, field.to_python(values[name]))
    if span.pk and span.sites.all():
        Site.objects.filter(terms=span).delete()
    span.save()
    if sites := [Site(terms=span, **site) for site in unit_fields.sites_in(values)]:
        Site.objects.bulk_create(sites)


def _contract_kw_by_day(contract: Contract, since: date) -> dict[date, Decimal]:
    """The total on a day, and on each later day on which a row starts or ends."""
    spans = list(UnitTerms.objects.filter(unit__contract=contract))
    days = {since} | {edge for span in spans for edge in (span.valid_from, span.valid_until) if edge and edge > since}
    return {
        day: sum((Decimal(span.contract_kw or 0) for span in spans if span.covers(day)), Decimal(0)) for day in days
    }


def log_patches(actor: User, contract: Contract, action: Message, patches: Sequence[Patch], now: datetime) -> None:
    """Log an entry for each unit, or one for a large file. A draft's edits stay out of the provider's log."""
    company = contract.tso if contract.status == Contract.Status.DRAFT else None
    write = partial(log, actor, action, contract=contract, company=company, at=now)
    if len(patches) > ENTRIES_APART:
        cells = [(f"{patch['code']} {label}", old, new) for patch in patches for label, old, new in lines(patch)]
        write(contract, before={key: old for key, old, _new in cells}, after={key: new for key, _old, new in cells})
        return
    for patch in patches:
        before, after = (
            {
                "需要家" if name == "sites" else name: unit_fields.shown(name, value)
                if isinstance(value, list)
                else value
                for name, value in (values or {}).items()
                if value != [] or (patch["before"] and patch["after"])
            }
            for values in (patch["before"], patch["after"])
        )
        subject = UnitTerms.objects.filter(unit__contract=contract, unit__code=patch["code"]).last()
        write(subject or UnitTerms(name=patch["name"]), before=before, after=after)


def log_download(*, actor: User, contract: Contract, filename: str, now: datetime) -> None:
    """Record that a person downloaded the 別紙. Only their own company sees the entry."""
    log(
        actor,
        msg("別紙をダウンロード"),
        contract,
        contract=contract,
        company=actor.company,
        after={"filename": filename},
        at=now,
    )
