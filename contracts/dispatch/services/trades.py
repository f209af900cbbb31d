"""The bids that a Winter provider made on the exchange, and what they cleared (Art. 8, 9, 19)."""

import hashlib
from collections.abc import Collection, Iterable, Sequence
from datetime import date, datetime

from django.db import transaction
from django.urls import reverse
from django.utils.translation import gettext as _

from contracts.activity.services.audit import log
from contracts.activity.services.notices import notify_counterparty
from contracts.common.errors import Refusal, Stale
from contracts.common.formats import day as day_text
from contracts.dispatch.models import Trade
from contracts.dispatch.rules.trades import FIGURES, Bid, bid_of
from contracts.dispatch.services.base import Changes, compare, lock, refuse_unstorable
from contracts.dispatch.services.loading import values_of
from contracts.parties.models import Role, User
from contracts.registry.models import Contract
from contracts.registry.services.locking import inputs_changed
from contracts.terms.clock import DAY, day_of
from contracts.terms.text import msg

FIELDS = ("day", "slot", "market", *FIGURES)
Book = tuple[date, str]  # one market's trades for one day, which are reported together


def books_of(day: date) -> set[Book]:
    return {(day, market) for market in Trade.Market.values}


def _stored(contract: Contract, books: Collection[Book]) -> list[Trade]:
    rows = contract.trades.filter(day__in={day for day, _market in books})
    return [row for row in rows if (row.day, row.market) in books]


def fingerprint(contract: Contract, books: Collection[Book]) -> str:
    """Of what is stored, so that a form can tell whether it has changed since it was opened."""
    return hashlib.sha256(repr([bid_of(row) for row in _stored(contract, books)]).encode()).hexdigest()[:16]


def changes_from(contract: Contract, books: Collection[Book], bids: Sequence[Bid]) -> Changes[Bid, Trade]:
    """The stored rows that it leaves `untouched` are those to be removed."""
    stored = ((row, bid_of(row)) for row in _stored(contract, books))
    return compare(stored, bids, lambda each: (each.day, each.slot, each.market))


def check_day(contract: Contract, day: date) -> None:
    if not contract.start <= day <= contract.last_day:
        problem = _("受渡日は提供期間（%(first)s～%(last)s）の日付にしてください。")
        raise Refusal(problem % {"first": day_text(contract.start), "last": day_text(contract.last_day)}, field="day")


def check(contract: Contract, bid: Bid, now: datetime) -> None:
    refuse_unstorable(Trade(**values_of(bid, *FIELDS)))
    check_day(contract, bid.day)
    if min(bid.bid_kwh, bid.cleared_kwh) < 0:
        raise Refusal(_("入札量と約定量は0以上にしてください。"))
    if bid.cleared_kwh and bid.price is None:
        raise Refusal(_("約定量があるため、約定価格を入力してください。"), field="price")
    if bid.cleared_kwh and bid.day > day_of(now) + DAY:
        raise Refusal(_("明後日以降の受渡しは、まだ約定していません。受渡日を確認してください。"), field="day")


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
    books: Collection[Book],
    bids: Sequence[Bid],
    seen: str | None = None,
    now: datetime,
) -> Changes[Bid, Trade]:
    """`bids` take the place of all that those books held. `seen` is the `fingerprint` that the form was opened at."""
    contract = lock(actor, contract, Role.OPERATOR, "supply")
    assert all((bid.day, bid.market) in books for bid in bids)
    if seen is not None and seen != fingerprint(contract, books):
        raise Stale
    changes = changes_from(contract, books, bids)
    for bid in changes.new:
        check(contract, bid, now)
    gone = [*changes.untouched, *(row for row, _bid in changes.replaced)]
    if not (days := {each.day for each in gone} | {each.day for each in changes.new}):
        return changes
    before = _for_log(map(bid_of, gone))
    contract.trades.filter(pk__in=[row.pk for row in gone]).delete()
    Trade.objects.bulk_create([Trade(contract=contract, **values_of(bid, *FIELDS)) for bid in changes.new], 2000)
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
