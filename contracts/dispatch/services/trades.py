"""The bids that a Winter provider made on the exchange, and what they cleared (Art. 8, 9, 19)."""

from collections.abc import Collection, Iterable, Sequence
from datetime import datetime

from django.db import transaction
from django.urls import reverse

from contracts.activity.services.audit import log
from contracts.activity.services.notices import notify_counterparty
from contracts.common.errors import Stale
from contracts.dispatch.models import Trade
from contracts.dispatch.rules.comparison import Changes
from contracts.dispatch.rules.storage import values_of
from contracts.dispatch.rules.trades import (
    FIGURES,
    TRADE_FIELDS,
    Bid,
    MarketDay,
    bid_of,
    check_bid,
    fingerprint,
    trade_changes,
)
from contracts.dispatch.services.base import lock
from contracts.parties.models import Role, User
from contracts.registry.models import Contract
from contracts.registry.services.locking import inputs_changed
from contracts.terms.text import msg


def _for_log(bids: Iterable[Bid]) -> dict[str, str]:
    lines: dict[str, list[str]] = {}
    for bid in bids:
        figures = ("—" if (value := getattr(bid, name)) is None else f"{value:f}" for name in FIGURES)
        lines.setdefault(f"{bid.day} {bid.slot:02} {bid.market}", []).append("{} @ {} → {} @ {}".format(*figures))
    return {key: " / ".join(each) for key, each in lines.items()}


@transaction.atomic
def report(
    *,
    actor: User,
    contract: Contract,
    books: Collection[MarketDay],
    bids: Sequence[Bid],
    seen: str | None = None,
    now: datetime,
) -> Changes[Bid, Trade]:
    """Replace every trade of the market days in `books` with `bids`. `seen` is the `fingerprint` when the form was opened."""
    contract = lock(actor, contract, Role.OPERATOR, "supply")
    assert all((bid.day, bid.market) in books for bid in bids)
    if seen is not None and seen != fingerprint(contract, books):
        raise Stale
    changes = trade_changes(contract, books, bids)
    for bid in changes.new:
        check_bid(contract, bid, now)
    gone = [*changes.untouched, *(row for row, _bid in changes.replaced)]
    if not (days := {each.day for each in gone} | {each.day for each in changes.new}):
        return changes
    before = _for_log(map(bid_of, gone))
    contract.trades.filter(pk__in=[row.pk for row in gone]).delete()
    Trade.objects.bulk_create([Trade(contract=contract, **values_of(bid, *TRADE_FIELDS)) for bid in changes.new], 2000)
    entry = log(
        actor, msg("入札・約定を報告"), contract, contract=contract, before=before, after=_for_log(changes.new), at=now
    )
    message = msg(
        "%(contract)s の入札・約定（受渡日 %(days)s）が報告されました。",
        contract=contract.number,
        days="～".join(f"{day:%Y/%m/%d}" for day in sorted({min(days), max(days)})),
    )
    url = reverse("dispatch:trades", args=[contract.pk])
    notify_counterparty(actor, contract, [Role.CLERK], message, key=f"trades:{entry.pk}", url=url, now=now)
    inputs_changed(contract, min(days), max(days))
    return changes
