"""The bids that a Winter provider made on the exchange, and what they cleared (Art. 8, 9, 19)."""

from collections.abc import Collection, Iterable, Sequence
from datetime import datetime

from django.db import transaction
from django.urls import reverse

from contracts.activity.services.audit import log
from contracts.activity.services.notices import notify_counterparty
from contracts.common import bulk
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
    Report(actor=actor, contract=contract, changes=changes, now=now).write()
    return changes


class Report:
    """Changes to trades, checked and made ready with no lock.

    Nothing is saved until `write`, whose caller sees to it that the contract's trades have not changed in between.
    """

    def __init__(self, *, actor: User, contract: Contract, changes: Changes[Bid, Trade], now: datetime) -> None:
        self.actor, self.contract, self.now = actor, contract, now
        self._added = bulk.Additions(Trade)
        for bid in changes.new:
            check_bid(contract, bid, now)
            self._added.add(Trade(contract=contract, **values_of(bid, *TRADE_FIELDS)))
        self._gone = [*changes.untouched, *(row for row, _bid in changes.replaced)]
        self._days = {each.day for each in self._gone} | {each.day for each in changes.new}
        self._before, self._after = _for_log(map(bid_of, self._gone)), _for_log(changes.new)

    @transaction.atomic
    def write(self) -> None:
        if not (days := self._days):
            return
        actor, now = self.actor, self.now
        contract = lock(actor, self.contract, Role.OPERATOR, "supply")
        contract.trades.filter(pk__in=[row.pk for row in self._gone]).delete()
        self._added.save()
        action = msg("入札・約定を報告")
        entry = log(actor, action, contract, contract=contract, before=self._before, after=self._after, at=now)
        message = msg(
            "%(contract)s の入札・約定（受渡日 %(days)s）が報告されました。",
            contract=contract.number,
            days="～".join(f"{day:%Y/%m/%d}" for day in sorted({min(days), max(days)})),
        )
        url = reverse("dispatch:trades", args=[contract.pk])
        notify_counterparty(actor, contract, [Role.CLERK], message, key=f"trades:{entry.pk}", url=url, now=now)
        inputs_changed(contract, min(days), max(days))
