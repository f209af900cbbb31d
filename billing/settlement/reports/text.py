"""A result as people read it: how each document's total comes about, and a plain table for the terminal."""

import unicodedata
from collections.abc import Sequence
from dataclasses import dataclass
from fractions import Fraction

from billing.settlement.exact import show
from billing.settlement.inputs import Contract
from billing.settlement.results import Document, DocumentLine, Result
from billing.settlement.trace import Text, listed
from contracts.terms.provisions import CHARGE_LABELS, Charge
from contracts.terms.readings import reading_texts
from contracts.terms.records import Party
from contracts.terms.text import cite, msg
from contracts.terms.versions import rules_name

PAYMENT_LABELS = {Party.TSO: msg("乙から甲への支払"), Party.PROVIDER: msg("甲から乙への支払")}
_TAX_LABELS = {Party.PROVIDER: msg("収入割相当額"), Party.TSO: msg("事業税相当額")}


@dataclass(frozen=True, slots=True)
class ReportRow:
    label: Text
    amount: int
    formula: Text = ""
    key: str = ""  # of the charge that the row shows
    is_sum: bool = False


def line_label(line: DocumentLine) -> Text:
    return Charge(line.key).label if line.key in CHARGE_LABELS else line.description


def document_rows(document: Document) -> list[ReportRow]:
    """A document's rows, from its lines down to its total. The rows that are not sums add up to the total."""
    labels = {line.key: line_label(line) for line in document.lines}
    rows = [ReportRow(labels[line.key], line.amount, cite(line.clause), line.key) for line in document.lines]
    rows.append(ReportRow(msg("小計"), document.subtotal, is_sum=True))
    for tax in document.business_taxes:
        label = _TAX_LABELS[tax.rate_of]
        if len(document.business_taxes) > 1 or len(tax.keys) < len(labels):
            label = msg("%(tax)s（%(charges)s）", tax=label, charges=listed(labels[key] for key in tax.keys))
        exact = tax.base * Fraction(tax.rate) / (1 - Fraction(tax.rate))
        rows.append(
            ReportRow(label, tax.amount, _truncated(f"{show(tax.base)} × {tax.rate} ÷ (1 − {tax.rate})", exact))
        )
    rate, untaxed = document.consumption_tax_rate, f" − {show(document.untaxed)}" if document.untaxed else ""
    formula = f"({show(document.subtotal)}{untaxed} + {show(document.business_tax)}) × {show(rate)}"
    label = msg("消費税等相当額（%(percent)s%%）", percent=show(rate * 100))
    rows.append(ReportRow(label, document.consumption_tax, _truncated(formula, document.taxable * Fraction(rate))))
    return [*rows, ReportRow(msg("合計"), document.total, is_sum=True)]


def _truncated(formula: str, exact: Fraction) -> Text:
    worked = f"{formula} = {show(exact, 3)}"
    return worked if exact.denominator == 1 else msg("%(formula)s（1円未満を切り捨て）", formula=worked)


def as_text(contract: Contract, result: Result) -> str:
    head = [
        f"{contract.number}  {contract.form.short_title}",
        str(msg("甲 %(provider)s / 乙 %(tso)s", provider=contract.provider.name, tso=contract.tso.name)),
        str(
            msg(
                "算定期間 %(period)s（%(first)s～%(last)s）",
                period=result.period,
                first=result.first_day,
                last=result.last_day,
            )
        ),
        str(rules_name(result.rules_version)),
    ]
    tables: list[tuple[Text, Sequence[ReportRow]]] = [
        (f"{document.kind.label}  {PAYMENT_LABELS[document.payer]}", document_rows(document))
        for document in result.documents
    ]
    for payment in result.payments:
        rows = [ReportRow(msg("支払額（期日 %(day)s）", day=payment.due_on), payment.amount)]
        if payment.late_interest:
            rows.append(ReportRow(msg("延滞利息（支払日 %(day)s）", day=payment.paid_on), payment.late_interest))
        tables.append((PAYMENT_LABELS[payment.payer], rows))
    width = max((_width(f"{row.label}{row.amount:,}") for _, rows in tables for row in rows), default=0) + 4
    blocks = [head] + [
        [str(title), *(f"  {row.label}{row.amount:>{width - _width(str(row.label))},}" for row in rows)]
        for title, rows in tables
    ]
    if not tables:
        blocks.append([str(msg("この期間に精算する金額はありません。"))])
    if result.readings:
        readings = reading_texts(result.readings, contract.form)
        blocks.append([str(msg("適用した解釈")), *(f"  - {text}" for text in readings)])
    if result.warnings:
        blocks.append([str(msg("注意")), *(f"  - {warning}" for warning in result.warnings)])
    return "\n\n".join("\n".join(block) for block in blocks)


def _width(text: str) -> int:
    return sum(2 if unicodedata.east_asian_width(character) in "WF" else 1 for character in text)
