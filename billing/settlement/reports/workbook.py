"""The explanation as a workbook: a summary, and for each charge a sheet whose lines add up to it."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from decimal import Decimal
from typing import Any

from billing.settlement.engine import Explanation
from billing.settlement.exact import cut
from billing.settlement.reports.text import document_rows
from billing.settlement.results import Result
from billing.settlement.trace import Node
from contracts.tabular.writing import Page, to_workbook
from contracts.terms.clock import SLOTS_PER_DAY
from contracts.terms.provisions import CHARGE_LABELS, Charge
from contracts.terms.readings import reading_texts
from contracts.terms.text import Message, msg
from contracts.terms.versions import rules_name

_PLACES = 4  # a spreadsheet keeps 15 digits, which leaves eleven for the yen
_LEVELS = 3
_DIFFERS = (
    msg("【注意】保存された入力から計算し直した結果が、算定時の結果と一致しません。システム管理者に連絡してください。"),
    msg(
        "総括は算定時の金額です。金額が一致しない料金のシートは省いています。ほかの内訳も算定時と異なることがあります。"
    ),
)


def _slot_count(explanation: Explanation) -> int:
    contract, result = explanation.inputs.contract, explanation.result
    slots = len(contract.versions) * ((result.last_day - result.first_day).days + 1) * SLOTS_PER_DAY
    return slots if contract.form.energy else 0


def write_workbook(
    explanation: Explanation, unit: str | None = None, *, max_slots: int | None = None, instead: Result | None = None
) -> bytes:
    """Write the whole explanation as an xlsx file, or only one unit's part of each charge.

    If the whole has more than `max_slots` slots, it lists each unit's total and leaves out the slots.
    `instead` is a stored result that the explanation fails to reproduce. Every sheet then says so, the summary is the
    stored one, and a charge that comes to another amount is left out.
    """
    contract, result = explanation.inputs.contract, instead or explanation.result
    title = f"{contract.number} {result.period}"
    stops_at_units = not unit and max_slots is not None and _slot_count(explanation) > max_slots
    pages = [] if unit and not instead else [_summary(result, title, stops_at_units)]
    depth = 1 if stops_at_units else _LEVELS
    for key in (key for key in explanation.charges if key in CHARGE_LABELS):
        node = root = explanation.charges[key]
        if instead and root.amount != instead.charges.get(key, 0):
            continue
        if unit:
            node = next((child for child in root.children() if child.key == unit), Node(key="", label="", amount=0))
        if node.children() or node.amount:
            notes = [f"{contract.form.charges[Charge(key)]}  {root.formula}", *map(_step, root.steps)]
            rows = detail_rows(node, depth, [node] if unit else [])
            pages.append(Page(str(root.label), _texts(_DETAIL), rows, title=f"{title} {root.label}", notes=notes))
    readings = [[str(text)] for text in reading_texts(explanation.result.readings, contract.form)]
    pages.append(Page(str(msg("適用した解釈")), _texts([msg("解釈")]), readings, title=title))
    if instead:
        flag = msg("【要確認】")
        pages = [replace(page, title=f"{flag}{page.title}", notes=[*_DIFFERS, *page.notes]) for page in pages]
    return to_workbook(pages)


_DETAIL = (
    msg("内訳1"),
    msg("内訳2"),
    msg("内訳3"),
    msg("数量"),
    msg("単位"),
    msg("金額[円]"),
    msg("計算式"),
    msg("根拠"),
)


def detail_rows(node: Node, depth: int, above: Sequence[Node] = ()) -> Iterator[list[Any]]:
    """A row for each leaf. The digits that a cell cannot hold are gathered in a last row, so the column adds up."""
    shown = Decimal(0)
    for trail in node.leaves(depth):
        *_, leaf = path = (*above, *trail) or (node,)
        amount = cut(leaf.amount, _PLACES)
        shown += amount
        labels = [str(each.label) for each in path] + [""] * (_LEVELS - len(path))
        measure = [None, ""] if leaf.quantity is None else [cut(leaf.quantity, _PLACES), str(leaf.symbol)]
        yield [*labels, *measure, amount, str(leaf.formula), " / ".join(map(_step, leaf.steps))]
    if rest := cut(node.amount, _PLACES) - shown:
        label = msg("小数第%(places)s位より下の桁の合計", places=_PLACES)
        yield [str(label), "", "", None, "", rest, "", ""]


def _summary(result: Result, title: str, stops_at_units: bool) -> Page:
    rows = [
        [str(document.kind.label), str(row.label), row.amount, str(row.formula)]
        for document in result.documents
        for row in document_rows(document)
    ]
    notes = [
        rules_name(result.rules_version),
        msg("料金ごとのシートでは、乙が支払う金額を正、甲が支払う金額を負で示します。"),
    ]
    if stops_at_units:
        notes.append(msg("設備が多いため、内訳は設備ごとの合計です。コマごとの内訳は、設備ごとのブックにあります。"))
    headers = _texts([msg("書類"), msg("項目"), msg("金額[円]"), msg("根拠・計算式")])
    return Page(str(msg("総括")), headers, rows, title=title, notes=_texts(notes))


def _step(step: tuple[object, object]) -> str:
    return f"{step[0]}: {step[1]}"


def _texts(messages: Sequence[Message]) -> list[str]:
    return [str(message) for message in messages]
