"""Payment dates that came with a loaded bundle. They take effect when their period is issued."""

from collections.abc import Iterable
from datetime import datetime

from billing.payments.models import LoadedDates
from contracts.registry.models import Contract
from contracts.terms.records import PaymentDates


def load_payment_dates(contract: Contract, payment_dates: Iterable[PaymentDates], now: datetime) -> None:
    LoadedDates.objects.bulk_create(
        LoadedDates(
            contract=contract,
            period=dates.period,
            payer=dates.payer,
            notified_on=dates.notified_on,
            invoiced_on=dates.invoiced_on,
            paid_on=dates.paid_on,
            label=dates.label,
        )
        for dates in payment_dates
    )
