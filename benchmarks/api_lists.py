"""The API's lists with no filter, against the same lists filtered, with 1,000 units and five years of records."""

import sys
from collections.abc import Iterator
from statistics import median

import time_machine
from django.test import Client
from django.urls import reverse

from benchmarks.pages import fill
from benchmarks.rig import Rig, Row, ratio_row, timed
from contracts.terms.clock import DAY
from tests import history

REPEAT = 5
PAGE = "page_size=50"  # of the other lists: one contract fills it too
# Besides the meter days, these grow with every unit and week or month.
OTHERS = ("prices", "price-receipts", "starts", "outages", "statements", "payments")


def _compare(client: Client, plain: str, filtered: str) -> tuple[float, float, int]:
    """The median time of each, asked in turn after a first request, and the count of the first."""
    answers = [client.get(url).json() for url in (plain, filtered)]
    assert all(answer["results"] for answer in answers)
    times = [[timed(lambda: client.get(url))[0] for url in (plain, filtered)] for _ in range(REPEAT)]  # noqa: B023
    whole, part = map(median, zip(*times, strict=True))
    return whole, part, answers[0]["count"]


def run(rig: Rig) -> Iterator[Row]:
    rig.use("lists")
    with time_machine.travel(history.NOW):
        people, contracts = fill(contracts=max(5, rig.size(100)), units=10)
        client, series = Client(SERVER_NAME="127.0.0.1"), reverse("api:series-list")
        client.force_login(people["tso"])
        month = f"{series}?contract={contracts[0].pk}&day_from={history.TODAY - 31 * DAY}"
        whole, part, count = _compare(client, series, month)
        yield ratio_row(f"`GET {series}` with no filter ({count:,} days), against one contract's month", whole, part, 2)
        yield ratio_row("its last page", *_compare(client, f"{series}?page=last", month)[:2], 2)
        others = {
            name: _compare(client, f"/api/v1/{name}/?{PAGE}", f"/api/v1/{name}/?{PAGE}&contract={contracts[0].pk}")
            for name in OTHERS
        }
    for name, (whole, part, count) in others.items():
        print(f"{whole * 1000:4.0f} ms against {part * 1000:4.0f} ms, {count:,} {name}", file=sys.stderr)
    worst = max(others, key=lambda name: others[name][0] / others[name][1])
    yield ratio_row(f"of the other long lists the worst, `{worst}`, against one contract's", *others[worst][:2], 2)
