"""Whether two results are the same in all but their wording."""

from datetime import datetime
from decimal import Decimal

from billing.settlement import codec
from billing.settlement.results import DocumentLine, Json, Result
from contracts.terms.clock import JST
from contracts.terms.provisions import CHARGE_LABELS


def line_name(line: DocumentLine) -> str:
    """A charge's key, or the parties' own words for an agreed amount, whose key is only its position."""
    return line.key if line.key in CHARGE_LABELS else f"agreed:{line.description}"


def _plain(value: object) -> object:
    """One spelling for a value that the database and a bundle may spell differently."""
    if isinstance(value, datetime):
        return value.astimezone(JST).replace(microsecond=0)
    return value.normalize() if isinstance(value, Decimal) else value


def _pick(record: object, names: str) -> list[object]:
    return [_plain(getattr(record, name)) for name in names.split()]


def figures_of(result: Result) -> Json:
    """What a result's papers state, without labels, clauses and formulas.

    Stored digests are made of this, so fields are named one by one: a field added to `Result` changes none of them.
    """
    documents = [
        [
            _pick(document, "kind subtotal business_tax consumption_tax total consumption_tax_rate untaxed"),
            [[line_name(line), line.amount, line.tax] for line in document.lines],
            [_pick(tax, "keys base rate rate_of amount") for tax in document.business_taxes],
            [_pick(gross, "key energy_kwh sale repurchase share amount") for gross in document.annex],
        ]
        for document in result.documents
    ]
    penalty = "charge unit unit_name start end planned contract_kw available_kw hours days amount"
    return codec.encode(
        [
            _pick(result, "period first_day last_day final"),
            sorted(result.charges.items()),
            documents,
            [_pick(line, penalty) for line in result.penalty_lines],
            [_pick(each, "measure value unit unit_name band_hours") for each in result.quantities],
        ]
    )


def payments_of(result: Result) -> Json:
    return codec.encode([_pick(each, "payer amount due_on late_interest invoice_by") for each in result.payments])


def same_result(one: Result, other: Result) -> bool:
    return figures_of(one) == figures_of(other) and payments_of(one) == payments_of(other)
