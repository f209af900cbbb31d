"""Winter's baseline page: one load and one run, drawn, with the verdict on each candidate day."""

from fractions import Fraction
from typing import Any

from django.http import Http404, HttpResponse
from django.shortcuts import render
from django.utils.translation import gettext as _

from billing.explanation.selectors import explanation_of, finished_run
from billing.explanation.views.charges import explains
from billing.explanation.views.charts import aligned, slot_chart
from billing.settlement.charges.baseline import LoadBaseline, Verdict, metered, shifted
from billing.settlement.charges.delivery import Delivery, UnitDelivery
from billing.settlement.context import given, unit_label
from billing.settlement.engine import open_period
from billing.settlement.exact import show, term
from billing.settlement.inputs import Inputs, Unit
from billing.settlement.meters import consecutive
from billing.statements.rules.reproduction import reproduces
from billing.statements.selectors.inputs import collect
from contracts.common import formats
from contracts.common.charts import Line
from contracts.common.http import Request
from contracts.common.visibility import get_visible
from contracts.registry.models import Contract
from contracts.terms.clock import SLOTS_PER_DAY, day_and_slot, slot_label, slot_start
from contracts.terms.deadlines import periods
from contracts.terms.faults import BadInput
from contracts.terms.provisions import UnitKind
from contracts.terms.readings import reading_texts
from contracts.terms.runs import Run

_TAKEN = (Verdict.KEPT, Verdict.ADDED, Verdict.LOWEST, Verdict.TOO_LOW)
_UNMEASURED = (Verdict.OTHER_KIND, Verdict.NO_VALUES)


@explains
def baseline(request: Request, contract_pk: int) -> HttpResponse:
    """Show the baseline from today's records or, with `?run=`, from the records that the calculation used."""
    contract = get_visible(Contract, request.user, pk=contract_pk)
    if contract.form.baseline is None:
        raise Http404
    context: dict[str, Any] = {"contract": contract}
    if pk := request.GET.get("run"):
        context["run"] = run = finished_run(request.user, _number(pk))
        if run.contract_id != contract.pk:
            raise Http404
        explanation = explanation_of(run)
        inputs, context["differs"] = explanation.inputs, not reproduces(run, explanation)
    else:
        inputs = collect(contract, periods(contract.form, contract.start, contract.end, contract.terminated_on)[0])
    try:
        context |= _page(request, inputs)
    except BadInput as error:
        context["faults"] = error.faults
    return render(request, "explanation/baseline.html", context)


def _number(text: str) -> int:
    return int(text) if text.isdecimal() and len(text) < 10 else 0


def _page(request: Request, inputs: Inputs) -> dict[str, Any]:
    delivery = Delivery(open_period(inputs, None))
    if not delivery.runs:
        return {"empty": _("発動がまだありません。市場供出指示か発動指令が出ると、ここにベースラインを表示します。")}
    run = delivery.runs[-1]
    if start := _number(request.GET.get("start", "")):
        run = next((each for each in delivery.runs if start < each.slots.stop), run)
    loads = [unit for unit in delivery.units_on(run.day) if unit.kind == UnitKind.LOAD]
    if not loads:
        return {"empty": _("負荷設備がないため、ベースラインは使いません。発電設備は計画値と比べます。")}
    unit = next((unit for unit in loads if unit.id == request.GET.get("unit")), loads[0])
    found = None if delivery.has_submitted(unit, run.day) else delivery.baseline(unit, run)
    slots = {
        number: each
        for number in run.slots
        for each in delivery.units(delivery.slots[number])
        if each.unit.id == unit.id
    }
    page = {
        "runs": [(each.slots.start, _span(each.slots), each is run) for each in delivery.runs],
        "units": [(each.id, unit_label(each), each is unit) for each in loads],
        "loss_rate": unit.loss_rate,
        "chart": _chart(delivery, unit, run, found, slots),
        "slots": [_slot_row(number, each) for number, each in slots.items()],
        "baseline": found,
    }
    return page | _method(delivery, found) if found else page


def _span(slots: range) -> str:
    return f"{formats.moment(slot_start(*day_and_slot(slots.start)))}～{slot_label(day_and_slot(slots[-1])[1])[-5:]}"


def _shown(value: Fraction | int | None, places: int = 3) -> str:
    return formats.EMPTY if value is None else aligned(value, places)


def _slot_row(number: int, each: UnitDelivery) -> dict[str, Any]:
    return {
        "times": slot_label(day_and_slot(number)[1]),
        "provisional": _shown(each.baseline.provisional.get(number) if each.baseline else None),
        "baseline": _shown(each.reference, 0 if each.baseline else 3),
        "actual": _shown(each.actual),
        "saved": _shown(each.kwh if each.known else None),
    }


def _method(delivery: Delivery, found: LoadBaseline) -> dict[str, Any]:
    days = [
        {
            "day": each.day,
            "level": _shown(None if each.verdict in _UNMEASURED else each.level),
            "verdict": each.verdict,
        }
        for each in found.candidates
    ]
    # The list that is open stops at the last day that played a part; the older ones are folded away.
    reach = max((index for index, each in enumerate(found.candidates) if each.verdict in _TAKEN), default=len(days)) + 1
    first = delivery.baseline(found.unit, found.adjusted_by) if found.adjusted_by else found
    formula = ""
    if found.adjustment is not None:
        actual = sum(given(kwh) for kwh in metered(delivery.context, found.unit.id, first.window))
        provisional = sum(first.provisional[number] for number in first.window)
        formula = f"({show(actual, 3)} − {term(provisional)}) ÷ {len(first.window)} = {show(found.adjustment, 3)} kWh"
    return {
        "days": days[:reach],
        "older_days": days[reach:],
        "window": _span(first.window),
        "adjustment": formula,
        "gaps": [_span(range(start, last + 1)) for start, last in consecutive(sorted(set(found.gaps)))],
        "readings": reading_texts(("same-day-adjustment", "baseline-per-unit"), delivery.context.form),
    }


def _chart(
    delivery: Delivery, unit: Unit, run: Run, found: LoadBaseline | None, slots: dict[int, UnitDelivery]
) -> dict[str, Any]:
    """Draw the baseline against actual demand. Meter values are divided by (1 − loss rate), as the baseline's are."""
    first = run.day.toordinal() * SLOTS_PER_DAY
    shown = range(first, max(first + SLOTS_PER_DAY, run.slots.stop))
    kept = 1 - Fraction(given(unit.loss_rate))

    def demand(numbers: range) -> list[Fraction | None]:
        return [kwh and kwh / kept for kwh in metered(delivery.context, unit.id, numbers)]

    lines = [
        Line(_("実績"), demand(shown)),
        Line(_("ベースライン"), [slots[number].reference if number in slots else None for number in shown]),
    ]
    for index, day in enumerate(found.used_days if found else ()):
        lines.append(Line("" if index else _("採用した日の実績"), demand(shifted(shown, run.day, day)), faint=True))
    return slot_chart(_("ベースラインと実績（損失率で補正後）"), first, lines, run.slots)
