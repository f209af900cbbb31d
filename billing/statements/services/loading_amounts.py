"""Agreed amounts that arrive with a bundle."""

from collections.abc import Iterable
from datetime import datetime

from billing.statements.models import AgreedAmount
from contracts.common.models import Counter
from contracts.registry.models import Contract
from contracts.terms import records


def next_label(contract: Contract) -> str:
    return f"K-{Counter.take(f'agreed:{contract.pk}'):04}"


def load_history(contract: Contract, agreed: Iterable[records.AgreedAmount], now: datetime) -> None:
    """Call inside the loading transaction."""
    AgreedAmount.objects.bulk_create(
        AgreedAmount(
            contract=contract,
            period=each.period,
            description=each.description,
            payer=each.payer,
            amount_yen=each.amount_yen,
            tax=each.tax,
            label=next_label(contract),
            entered_at=now,
        )
        for each in agreed
    )
