"""The papers of a settled period, as templates and what fills them. Nothing here reads the database.

Papers are legal documents, so their text is Japanese and is not marked for translation.
"""

import json
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from datetime import date
from decimal import Decimal
from fractions import Fraction

from django.utils import translation

from billing.settlement import results
from billing.settlement.documents import consumption_tax_rate
from billing.settlement.engine import Explanation
from billing.settlement.exact import cut
from billing.settlement.payments import net_documents
from billing.settlement.reports.text import document_rows
from billing.statements.rules import figures
from contracts.terms.clock import Month
from contracts.terms.deadlines import consent_deadline
from contracts.terms.provisions import Charge, DocumentKind
from contracts.terms.records import Party, TaxTreatment

EMBEDDED_NAME = "result.json"
QUANTITY_TITLE = "電力量等通知書"
# Beyond this a table by unit takes too long to set and is never read; the workbook has it.
MAX_UNITS_LISTED = 300


@dataclass(frozen=True, kw_only=True)
class Paper:
    kind: str
    issuer: Party
    template: str
    context: dict[str, object]
    statement: results.Document | None = None
    consent_by: date | None = None


@dataclass(frozen=True)
class Correction:
    before: results.Result
    reason: str


def papers_of(explanation: Explanation, notified_on: date | None, correction: Correction | None = None) -> list[Paper]:
    """All of a period's papers, or those that a correction changes. A trial has no day of notice."""
    kinds = figures.changed_kinds(correction.before if correction else None, explanation.result)
    with translation.override("ja"):
        return [
            _quantity_notice(explanation, correction)
            if kind == figures.QUANTITY_NOTICE
            else _statement(explanation, DocumentKind(kind), notified_on, correction)
            for kind in kinds
        ]


def quantity_papers(explanation: Explanation, notified: results.Result | None) -> list[Paper]:
    """The notice of quantities before a first issue: none if an earlier one said the same, else its correction."""
    if figures.QUANTITY_NOTICE not in figures.changed_kinds(notified, explanation.result):
        return []
    with translation.override("ja"):
        return [_quantity_notice(explanation, Correction(notified, "通知後に算定し直したため。") if notified else None)]


def long_date(day: date) -> str:
    return f"{day.year}年{day.month}月{day.day}日"


def _common(explanation: Explanation, issuer: Party, correction: Correction | None) -> dict[str, object]:
    """What every paper shows at its head."""
    contract = explanation.inputs.contract
    sender, recipient = (contract.tso, contract.provider) if issuer == Party.TSO else (contract.provider, contract.tso)
    return {
        "contract": contract,
        "sender": sender,
        "recipient": recipient,
        "reason": correction and correction.reason,
    }


def _facts(explanation: Explanation) -> list[tuple[str, str]]:
    contract, result = explanation.inputs.contract, explanation.result
    return [
        ("取引の内容", f"{contract.form.title}の提供（契約番号 {contract.number}）"),
        ("取引期間", f"{long_date(result.first_day)}～{long_date(result.last_day)}"),
    ]


def _statement(
    explanation: Explanation, kind: DocumentKind, notified_on: date | None, correction: Correction | None
) -> Paper:
    form, result = explanation.inputs.contract.form, explanation.result
    document = figures.document_of(result, kind)
    issuer = Party.PROVIDER if kind == DocumentKind.PROVIDER_INVOICE else Party.TSO
    consent_by = consent_deadline(form, notified_on) if notified_on and kind.has_deemed_consent else None
    facts = _facts(explanation)
    is_rebate = kind == DocumentKind.REBATE_STATEMENT
    if is_rebate:
        facts[1:] = [
            ("返還の対象となる取引の期間", _rebated_span(explanation, document)),
            ("対価の返還の計上期間", facts[1][1]),
        ]
    facts += (
        [("支払期日", "訂正による差額は、この期間の未払の額か、次回の支払で精算します。")]
        if correction
        else _due(explanation, kind, notified_on)
    )
    context = _common(explanation, issuer, correction) | {
        "facts": facts,
        "title": kind.label.template,
        "kind": kind.value,
        "document": document,
        "total": document.total,
        "total_label": "返還額（税込）"
        if is_rebate
        else "お支払金額（税込）"
        if kind.has_deemed_consent
        else "ご請求金額（税込）",
        "rows": _rows(document),
        "percent": consumption_tax_rate(result.last_day) * 100,
        "taxable_total": document.taxable + document.consumption_tax,
        "deemed_consent": kind.has_deemed_consent,
        "consent_by": consent_by,
        "nets": form.nets_payments and len(result.documents) > 1,
        "changes": correction and _plain(figures.line_changes(figures.document_of(correction.before, kind), document)),
        "penalties": _penalties(result, document) if is_rebate else (),
        "by_unit": None if is_rebate else _by_unit(explanation, document),
    }
    template = "statements/pdf/statement.html"
    return Paper(
        kind=kind.value, issuer=issuer, template=template, context=context, statement=document, consent_by=consent_by
    )


def _rows(document: results.Document) -> list[dict[str, object]]:
    """A statement's rows, from its first line to its last tax. The template adds the total."""
    untaxed = {line.key for line in document.lines if line.tax == TaxTreatment.NONE}
    return [
        {
            "label": str(row.label),
            "formula": str(row.formula),
            "amount": row.amount,
            "is_sum": row.is_sum,
            "untaxed": row.key in untaxed,
        }
        for row in (document_rows(document)[:-1] if document.lines else ())
    ]


def _plain(changes: Iterable[figures.FigureChange]) -> list[figures.FigureChange]:
    return [figures.FigureChange(str(each.label), each.before, each.after, is_sum=each.is_sum) for each in changes]


def _rebated_span(explanation: Explanation, document: results.Document) -> str:
    """A return of consideration names the period of the supply whose price it returns."""
    contract, result = explanation.inputs.contract, explanation.result
    first, last = result.first_day, result.last_day
    availability = contract.form.availability
    if any(line.key == Charge.EXCESS_OUTAGE_REBATE for line in document.lines):
        first = contract.start
    elif availability and availability.rebate_in_next_month and first > contract.start:
        previous = Month.of(first) + -1
        first, last = max(contract.start, previous.first), last if result.final else previous.last
    return f"{long_date(first)}～{long_date(last)}"


def _due(explanation: Explanation, kind: DocumentKind, notified_on: date | None) -> list[tuple[str, str]]:
    contract, result = explanation.inputs.contract, explanation.result
    for net in net_documents(contract.form, result.documents):
        if kind in net.documents:
            schedule = figures.schedules(explanation.inputs, result, notified_on)[net.payer]
            return [
                ("支払期日", f"{long_date(schedule.due_on)}（{schedule.clause}。請求書の受領が遅れた場合は繰り下げ）")
            ]
    return []


def _penalties(result: results.Result, document: results.Document) -> list[dict[str, object]]:
    return [
        {"charge": line, "lines": [each for each in result.penalty_lines if each.charge == line.key]}
        for line in document.lines
        if any(each.charge == line.key for each in result.penalty_lines)
    ]


def _by_unit(explanation: Explanation, document: results.Document) -> dict[str, object] | None:
    """A row for each unit and a column for each charge; the last row is what truncation took."""
    shares, contract = figures.unit_shares(explanation), explanation.inputs.contract
    lines = [line for line in document.lines if line.key in shares]
    units = [unit for unit in contract.versions if any(unit in shares[line.key] for line in lines)]
    if not units:
        return None
    if len(units) > MAX_UNITS_LISTED:
        return {"omitted": len(units)}
    sign = 1 if document.payer == Party.TSO else -1
    table = [[cut(sign * shares[line.key].get(unit, Fraction(0)), 2) for line in lines] for unit in units]
    rest = [line.amount - sum(column) for line, column in zip(lines, zip(*table, strict=True), strict=True)]
    day = explanation.result.last_day
    return {
        "lines": lines,
        "rows": [(unit, contract.latest_terms(unit, day).name, row) for unit, row in zip(units, table, strict=True)],
        "rest": rest if any(rest) else None,
        "places": 2 if any(amount % 1 for row in table for amount in row) else 0,
    }


def _quantity_notice(explanation: Explanation, correction: Correction | None) -> Paper:
    result = explanation.result
    of_units = [each for each in result.quantities if each.unit]
    context = _common(explanation, Party.TSO, correction) | {
        "facts": _facts(explanation),
        "title": QUANTITY_TITLE,
        "whole": [
            (str(each.measure.label), each.value, each.measure.symbol) for each in result.quantities if not each.unit
        ],
        "energy": _pivot([each for each in of_units if each.measure.symbol == "kWh"]),
        "starts": _pivot([each for each in of_units if each.measure.symbol != "kWh"]),
        "changes": correction and _plain(figures.quantity_changes(correction.before, result)),
    }
    return Paper(
        kind=figures.QUANTITY_NOTICE, issuer=Party.TSO, template="statements/pdf/quantities.html", context=context
    )


def _pivot(quantities: list[results.Quantity]) -> dict[str, object] | None:
    """A row for each unit (and downtime band), a column for each measure."""
    measures = [measure for measure in results.Measure if any(each.measure == measure for each in quantities)]
    rows: dict[tuple[str, str, Decimal | None], dict[str, Decimal]] = {}
    for each in quantities:
        rows.setdefault((each.unit, each.unit_name, each.band_hours), {})[each.measure] = each.value
    if not rows:
        return None
    return {
        "headers": [measure.label.template for measure in measures],
        "rows": [(*key, [values.get(measure) for measure in measures]) for key, values in rows.items()],
        "totals": [sum(values.get(measure, 0) for values in rows.values()) for measure in measures],
    }


def embedded(data: Mapping[str, object]) -> dict[str, bytes]:
    """The JSON file that is attached to a PDF, by its name."""
    return {EMBEDDED_NAME: json.dumps(data, ensure_ascii=False, indent=1, default=str).encode()}
