"""Charges and agreed amounts gathered into documents, with both taxes."""

from collections.abc import Sequence
from dataclasses import replace
from datetime import date
from decimal import Decimal
from fractions import Fraction

from billing.settlement.context import Context
from billing.settlement.exact import cut
from billing.settlement.results import BusinessTax, Document, DocumentLine
from billing.settlement.trace import Node, origin
from contracts.terms.provisions import Charge, DocumentKind
from contracts.terms.records import Party, TaxTreatment
from contracts.terms.text import msg

CONSUMPTION_TAX_RATES = ((date.min, Decimal("0.08")), (date(2019, 10, 1), Decimal("0.10")))  # each from its day


def consumption_tax_rate(day: date) -> Decimal:
    return [rate for since, rate in CONSUMPTION_TAX_RATES if since <= day][-1]


def business_tax(base: int, rate: Decimal) -> int:
    return int(base * Fraction(rate) / (1 - Fraction(rate)))


def charge_lines(context: Context) -> list[DocumentLine]:
    """The period's charges and agreed amounts, each positive when the TSO pays."""
    terms = context.form.documents
    lines = [
        DocumentLine(
            key=charge.value,
            description=charge.label.template,
            amount=int(context.charges[charge].amount),
            clause=context.form.charges[charge],
            tax=TaxTreatment.CONSUMPTION if charge in terms.no_business_tax else TaxTreatment.BOTH,
        )
        for charge in Charge
        if charge in context.charges
    ]
    agreed = (each for each in context.inputs.agreed if each.period == str(context.period.month))
    for number, each in enumerate(agreed, 1):
        key, amount = f"agreed_{number}", each.amount_yen if each.payer == Party.TSO else -each.amount_yen
        lines.append(DocumentLine(key=key, description=each.description, amount=amount, tax=each.tax))
        context.charges[key] = Node(
            key=key,
            label=each.description,
            amount=amount,
            formula=msg("甲乙の協議により定めた金額"),
            steps=[(msg("記録"), origin(each))],
        )
        context.readings[key] = ["agreed-amounts"]
    return [line for line in lines if line.amount]


def build_documents(context: Context, lines: Sequence[DocumentLine]) -> list[Document]:
    terms = context.form.documents
    nets_all = set(context.form.charges) <= set(terms.netted)
    netted = [line for line in lines if line.key in terms.netted or (nets_all and line.tax == TaxTreatment.BOTH)]
    groups: dict[DocumentKind, list[list[DocumentLine]]] = {kind: [] for kind in DocumentKind}
    for group in (netted, *([line] for line in lines if line not in netted)):
        if group and group[0].key in terms.rebates:
            groups[DocumentKind.REBATE_STATEMENT].append(group)
        elif group:
            groups[terms.tso_pays if _sum(group) >= 0 else DocumentKind.TSO_INVOICE].append(group)
    if nets_all and _sum(netted) < 0:
        context.apply_reading("net-negative")
    if terms.tax_is_a_reading and lines:
        context.apply_reading("common-business-tax")
    if any(line.key in terms.one_rate and line.amount < 0 for line in lines):
        context.apply_reading("one-tax-rate")
    shared = _sum([line for line in lines if line.key in terms.one_rate])
    shared_rate_of = Party.PROVIDER if shared >= 0 else Party.TSO
    return [_document(context, kind, found, shared_rate_of) for kind, found in groups.items() if sum(map(_sum, found))]


def _sum(lines: Sequence[DocumentLine]) -> int:
    return sum(line.amount for line in lines)


def _document(
    context: Context, kind: DocumentKind, groups: list[list[DocumentLine]], shared_rate_of: Party
) -> Document:
    terms = context.form.documents
    sign, payee = (1, Party.PROVIDER) if kind.payer == Party.TSO else (-1, Party.TSO)
    groups = [[replace(line, amount=sign * line.amount) for line in group] for group in groups]
    lines = [line for group in groups for line in group]
    bases = [group for group in groups if group[0].tax == TaxTreatment.BOTH]
    if terms.tax_on_subtotal and bases:
        bases = [[line for group in bases for line in group]]
    last_day = max(context.period.first, context.period.last)
    taxes = []
    for group in bases:
        rate_of = shared_rate_of if group[0].key in terms.one_rate else payee
        if (base := _sum(group)) and (rate := _business_tax_rate(context, rate_of, last_day)):
            keys = tuple(line.key for line in group)
            taxes.append(BusinessTax(keys=keys, base=base, rate=rate, rate_of=rate_of, amount=business_tax(base, rate)))
    subtotal, business = _sum(lines), sum(tax.amount for tax in taxes)
    untaxed = _sum([line for line in lines if line.tax == TaxTreatment.NONE])
    rate = consumption_tax_rate(last_day)
    consumption = int((subtotal - untaxed + business) * Fraction(rate))
    return Document(
        kind=kind,
        subtotal=subtotal,
        business_tax=business,
        consumption_tax=consumption,
        total=subtotal + business + consumption,
        consumption_tax_rate=rate,
        untaxed=untaxed,
        lines=tuple(lines),
        business_taxes=tuple(taxes),
        annex=tuple(gross for gross in context.annex if any(gross.key == line.key for line in lines)),
    )


def _business_tax_rate(context: Context, party: Party, day: date) -> Decimal | None:
    company = context.contract.provider if party == Party.PROVIDER else context.contract.tso
    if company.tax_rate_on(context.period.first) != company.tax_rate_on(day):
        context.apply_reading("dated-tax-rate")
    rate = company.tax_rate_on(day)
    if rate is None and party == Party.TSO:
        message = msg("%(day)s 時点の乙の事業税率（business_tax_rate）がありません。税率を登録してください。", day=day)
        context.fault(message, "contract")
    return None if rate is None else cut(rate, 12)
