"""What a run's papers would say, and how two runs differ."""

import hashlib
import json
from collections.abc import Iterable
from dataclasses import dataclass, replace
from datetime import date
from decimal import Decimal
from fractions import Fraction

from billing.settlement.engine import Explanation
from billing.settlement.inputs import Inputs
from billing.settlement.payments import net_documents
from billing.settlement.reports.text import line_label
from billing.settlement.results import Document, Measure, Quantity, Result
from billing.settlement.sameness import figures_of, line_name
from billing.settlement.trace import Text
from contracts.terms.clock import Month
from contracts.terms.deadlines import PaymentSchedule, payment_schedule
from contracts.terms.provisions import DocumentKind
from contracts.terms.records import Party
from contracts.terms.text import Message, msg

QUANTITY_NOTICE = "quantity_notice"


def signed(document: Document) -> int:
    """A document's total, positive when the TSO pays."""
    return document.total if document.payer == Party.TSO else -document.total


def net_yen(result: Result) -> int:
    return sum(map(signed, result.documents))


def unit_shares(explanation: Explanation) -> dict[str, dict[str, Fraction]]:
    """Each unit's part of each charge that is a sum over units, before truncation; positive when the TSO pays."""
    units = explanation.inputs.contract.versions
    shares = {
        key: {child.key: Fraction(child.amount) for child in node.children() if child.key in units and child.amount}
        for key, node in explanation.charges.items()
        if key in explanation.result.charges
    }
    return {key: found for key, found in shares.items() if found}


def digest(explanation: Explanation) -> str:
    """A hash of the figures. Two calculations with the same digest print the same papers, wording aside."""
    content = json.dumps([figures_of(explanation.result), unit_shares(explanation)], sort_keys=True, default=str)
    return hashlib.sha256(content.encode()).hexdigest()


def schedules(inputs: Inputs, result: Result, notified_on: date | None) -> dict[Party, PaymentSchedule]:
    """The dates of each payer's payment, as papers notified on that day state them."""
    contract, found = inputs.contract, {}
    # Only loaded history has dates before its first issue; they hold here as they do in the ledger.
    recorded = {each.payer: each for each in inputs.payments if each.period == result.period}
    for net in net_documents(contract.form, result.documents):
        past = recorded.get(net.payer)
        found[net.payer] = payment_schedule(
            contract.form,
            Month.parse(result.period),
            net.payer,
            final=result.final,
            notified_on=past.notified_on if past else notified_on,
            invoiced_on=past.invoiced_on if past else None,
            calendar=contract.calendar,
            rules=inputs.rules,
        )
    return found


def _stated(result: Result) -> dict[str, object]:
    """What binds the parties, by kind of paper. A unit's new name or an outage's later end is no correction."""
    stated: dict[str, object] = {
        document.kind.value: (
            (result.first_day, result.last_day),
            [(line_name(line), line.amount, line.tax) for line in document.lines],
            (document.business_tax, document.consumption_tax),
            [replace(gross, description="") for gross in document.annex],
        )
        for document in result.documents
    }
    if result.quantities:
        stated[QUANTITY_NOTICE] = {key: each.value for key, each in _by_key(result.quantities).items() if each.value}
    return stated


def changed_kinds(before: Result | None, after: Result) -> list[str]:
    """The kinds of paper that differ, in the order of issue. A kind that only `before` has is reissued at zero."""
    old, new = _stated(before) if before else {}, _stated(after)
    return [kind for kind in (*map(str, DocumentKind), QUANTITY_NOTICE) if old.get(kind) != new.get(kind)]


@dataclass(frozen=True, slots=True)
class FigureChange:
    label: Text
    before: int | Decimal
    after: int | Decimal
    key: str = ""  # of the charge in the later run
    is_sum: bool = False

    @property
    def difference(self) -> int | Decimal:
        return self.after - self.before


def empty_document(kind: DocumentKind) -> Document:
    return Document(kind=kind, subtotal=0, business_tax=0, consumption_tax=0, total=0)


def document_of(result: Result, kind: str) -> Document:
    return next((each for each in result.documents if each.kind == kind), empty_document(DocumentKind(kind)))


def line_changes(before: Document, after: Document) -> list[FigureChange]:
    """Each line of either document, then the sums. Agreed amounts match by description, since their keys are positions."""
    rows: dict[str, FigureChange] = {}
    for later, document in enumerate((before, after)):
        for line in document.lines:
            name = line_name(line)
            row = rows.get(name, FigureChange(line_label(line), 0, 0))
            rows[name] = (
                replace(row, after=row.after + line.amount, key=line.key)
                if later
                else replace(row, before=row.before + line.amount)
            )
    return [
        *rows.values(),
        FigureChange(msg("小計"), before.subtotal, after.subtotal),
        FigureChange(msg("収入割・事業税相当額"), before.business_tax, after.business_tax),
        FigureChange(msg("消費税等相当額"), before.consumption_tax, after.consumption_tax),
        FigureChange(msg("合計"), before.total, after.total, is_sum=True),
    ]


def _by_key(quantities: Iterable[Quantity]) -> dict[tuple[str, Measure, Decimal | None], Quantity]:
    return {(each.unit, each.measure, each.band_hours): each for each in quantities}


def quantity_label(quantity: Quantity) -> Text:
    if quantity.band_hours is None:
        return quantity.measure.label
    return msg("%(measure)s 停止%(hours)s時間～", measure=quantity.measure.label, hours=f"{quantity.band_hours:f}")


def quantity_changes(before: Result, after: Result) -> list[FigureChange]:
    """The quantities that differ between two results."""
    old, new = _by_key(before.quantities), _by_key(after.quantities)
    changes = (
        FigureChange(
            msg(
                "%(unit)s %(measure)s [%(symbol)s]",
                unit=each.unit,
                measure=quantity_label(each),
                symbol=Message(each.measure.symbol),
            ),
            old[key].value if key in old else 0,
            new[key].value if key in new else 0,
        )
        for key, each in (old | new).items()
    )
    return [change for change in changes if change.difference]


@dataclass(frozen=True, slots=True)
class ResultDifference:
    """How two results differ: the lines of each kind of paper that changes, and the net amount."""

    papers: list[tuple[Text, list[FigureChange]]]
    net_yen: int


def difference(before: Result, after: Result) -> ResultDifference:
    papers: list[tuple[Text, list[FigureChange]]] = [
        (msg("電力量等通知書"), quantity_changes(before, after))
        if kind == QUANTITY_NOTICE
        else (DocumentKind(kind).label, line_changes(document_of(before, kind), document_of(after, kind)))
        for kind in changed_kinds(before, after)
    ]
    return ResultDifference(papers, net_yen(after) - net_yen(before))
