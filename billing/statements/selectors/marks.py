"""Telling cheaply whether what a period's settlement reads may have changed."""

from django.db.models import Count, Max, Q

from contracts.activity.selectors.marks import contract_mark
from contracts.bids.models import Receipt
from contracts.registry.models import Contract
from contracts.terms.clock import Month


def period_mark(contract: Contract, period: Month) -> tuple[int, ...]:
    """Prices for later weeks leave it as it is, so a stream of bids holds up no month that is over.

    The contract must be freshly read. Each receipt counts once in its `inputs_revision`.
    """
    last_day = contract.end if contract.form.single_period else period.last
    receipts = Receipt.objects.filter(contract=contract).aggregate(
        count=Count("pk"), reaching=Max("pk", filter=Q(week=None) | Q(week__lte=last_day), default=0)
    )
    other_changes = contract.inputs_revision - receipts["count"]
    return other_changes, receipts["reaching"], *contract_mark(contract, ignoring=("bids", "uploads"))
