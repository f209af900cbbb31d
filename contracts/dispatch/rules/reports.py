"""Which reports a Winter provider owes (Art. 13-3, 19), and the portal's own figure for each."""

from dataclasses import dataclass
from datetime import date
from decimal import Decimal

from django.urls import reverse

from contracts.dispatch import hooks
from contracts.dispatch.models import Report
from contracts.dispatch.rules.limits import provided_days, supply_of
from contracts.parties.selectors import calendar_of
from contracts.registry.models import Contract
from contracts.terms.clock import Month
from contracts.terms.deadlines import provider_report_by, refund_breakdown_by
from contracts.terms.text import Message, msg


@dataclass(frozen=True)
class RequiredReport:
    """A report that the contract asks for, with the latest one sent."""

    contract: Contract
    kind: str
    month: Month
    through: date  # the last day that it covers
    due: date | None
    latest: Report | None

    @property
    def title(self) -> Message:
        clauses = supply_of(self.contract).clauses
        if self.kind == Report.Kind.REFUND:
            return msg("還元額の内訳（%(clause)s）").citing(clauses.refund_report)
        return msg("%(month)s の供出実績電力量（%(clause)s）", month=self.month).citing(clauses.delivery_report)

    @property
    def url(self) -> str:
        return reverse("dispatch:submit-report", args=[self.contract.pk, self.kind, self.month])


def required_reports(contract: Contract) -> list[RequiredReport]:
    """A delivery report for each month with an activation, and the breakdown of refunds.

    Lists should prefetch `activations` and `reports`.
    """
    form, last = contract.form, contract.last_day
    latest = {(row.kind, Month.of(row.month)): row for row in contract.reports.all()}
    months = {
        Month.of(day)
        for row in contract.activations.all()
        if row.stands
        for day in provided_days(contract, row.start, row.until)
    } | {month for kind, month in latest if kind == Report.Kind.DELIVERY}
    asked = [(Report.Kind.DELIVERY, month, provider_report_by(form, month)) for month in sorted(months)]
    final = Month.of(last)
    asked.append((Report.Kind.REFUND, final, refund_breakdown_by(form, final, calendar_of(contract.tso))))
    return [
        RequiredReport(contract, kind, month, min(month.last, last), due, latest.get((kind, month)))
        for kind, month, due in asked
    ]


def required_report(contract: Contract, kind: str, month: str) -> RequiredReport | None:
    return next((duty for duty in required_reports(contract) if (duty.kind, str(duty.month)) == (kind, month)), None)


def calculated_total(contract: Contract, kind: str, month: Month) -> Decimal | int | None:
    """The total that billing works out from the portal's records, to compare with the provider's."""
    if kind == Report.Kind.REFUND:
        return hooks.refund_yen(contract)
    return hooks.delivered_kwh(contract, month)
