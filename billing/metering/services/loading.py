"""Meter values and market prices that come from a bundle."""

from collections.abc import Mapping, Sequence
from datetime import datetime

from django.db import transaction

from billing.metering.models import Batch
from billing.metering.rules.changes import first_values, market_change, series_change
from billing.metering.selectors.series import last_batch_of
from billing.metering.services.storage import append_market_days, append_series
from contracts.parties.models import Side
from contracts.registry.models import Contract
from contracts.terms.records import MarketPrice
from contracts.terms.series import Series, SeriesKind


@transaction.atomic
def load_series(
    *, contract: Contract, series: Mapping[SeriesKind, Series], market_prices: Sequence[MarketPrice] = (), now: datetime
) -> None:
    """Bring in a bundle's values. The loader holds the contract and logs the load."""
    if series or market_prices:
        is_first = not last_batch_of(contract)
        batch = Batch.objects.create(contract=contract, recorded_at=now)
        for kind, values in series.items():
            change = first_values(values) if is_first else series_change(contract, kind, Side.TSO, values)
            append_series(batch, Side.TSO, kind, change)
        append_market_days(market_change(contract, market_prices).days, batch)
