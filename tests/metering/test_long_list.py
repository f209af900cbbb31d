"""The API's list of days is paged by stored counts, and must be what a plain query would give."""

from datetime import date
from importlib import import_module

import numpy as np
import pytest
from django.apps import apps
from django.db import connection
from django.test.utils import CaptureQueriesContext

from billing.metering.models import SeriesCount, SeriesDay
from billing.metering.rules.changes import series_change
from billing.metering.services import series as services
from contracts.terms.series import Series
from tests.metering.values import series_of, stored
from tests.support import api_client, jst, make_contract

NOW = jst("2023-10-10 10:00")
DAYS = [date(2023, 7, 30), date(2023, 7, 31), date(2023, 8, 1), date(2023, 10, 2)]


def record(actor, contract, kind, days, wh):
    ordinals = np.array([day.toordinal() for day in days], np.int32)
    series = Series(("G1",), np.zeros(len(days), np.int32), ordinals, np.full((len(days), 48), wh))
    services.record_series(actor=actor, contract=contract, kind=kind, series=series, now=NOW)


@pytest.fixture
def contracts(world):
    own, rivals = make_contract(world), make_contract(world, provider=world.rival_operator.company)
    for contract in (rivals, own):
        record(world.clerk, contract, "plan", DAYS[::-1], 1)
        record(world.clerk, contract, "actual", DAYS[:3], 1)
    record(world.clerk, own, "actual", DAYS[1:], 2)  # corrects two days and adds one
    record(world.operator, own, "actual", DAYS[2:], 3)
    return own, rivals


def pages(api, query):
    url, found = f"/api/v1/series/?page_size=3&{query}", []
    while url:
        answer = api.get(url).json()
        found.append((answer["count"], [row["id"] for row in answer["results"]]))
        url = answer["next"]
    return found


def counts():
    return sorted(SeriesCount.objects.values_list("contract", "source", "kind", "month", "days", "revisions"))


def test_every_page_is_that_of_the_plain_query(world, contracts):
    clerk, operator = api_client(world.clerk), api_client(world.operator)
    for api, query, count in [
        (clerk, "", 17),  # 4 + 4 + 2 of the provider's, and 4 + 3 of its rival's
        (clerk, "all_revisions=true", 19),
        (clerk, "kind=actual&source=tso&all_revisions=false", 7),
        (clerk, "day_from=2023-07-31&day_to=2023-10-01", 9),
        (clerk, "day_from=2023-07-31&day_to=2023-07-31&all_revisions=true", 5),
        (clerk, "day_from=2023-08-01&day_to=2023-07-30", 0),
        (operator, "day_to=2023-07-30", 2),
        (operator, "", 10),
        (operator, f"contract={contracts[1].pk}", 0),
    ]:
        counted = pages(api, query)
        assert counted == pages(api, f"{query}&unit=G1")
        assert counted[0][0] == sum(len(ids) for _count, ids in counted) == count


def test_the_unfiltered_list_counts_no_days(world, contracts):
    api = api_client(world.clerk)
    with CaptureQueriesContext(connection) as queries:
        api.get("/api/v1/series/?page=last&page_size=3")
    reads = [query["sql"] for query in queries if SeriesDay._meta.db_table in query["sql"]]
    assert reads
    assert all("LIMIT" in sql and "COUNT(" not in sql for sql in reads)


def test_days_that_have_no_counts_are_still_listed_and_are_counted_by_an_upgrade_or_the_next_write(world, contracts):
    api, kept = api_client(world.clerk), counts()
    listed = pages(api, "")
    SeriesCount.objects.all().delete()
    assert pages(api, "") == listed
    import_module("billing.metering.migrations.0005_count_stored_days").count_stored_days(apps, None)
    assert counts() == kept
    SeriesCount.objects.filter(contract=contracts[0]).delete()
    record(world.clerk, contracts[0], "plan", [date(2023, 9, 1)], 1)
    assert counts() == sorted([*kept, (contracts[0].pk, "tso", "plan", date(2023, 9, 1), 1, 1)])


def test_a_comparison_made_beforehand_is_used_only_while_it_holds(world, monkeypatch):
    contract, mine = make_contract(world), series_of([1, 2], [7])
    given = {"actor": world.clerk, "contract": contract, "kind": "actual", "now": NOW}
    compared = series_change(contract, "actual", "tso", mine)
    services.record_series(**given, series=series_of([1], 5))
    assert services.record_series(**given, series=mine, compared=compared) == services.Recorded(1, 1, 0)
    assert stored(contract)[1] == (2, 7000, 5000)  # the slot that the other upload filled is kept

    later = series_of([3])
    compared = series_change(contract, "actual", "tso", later)
    monkeypatch.delattr(services, "series_change")
    assert services.record_series(**given, series=later, compared=compared) == services.Recorded(1, 0, 0)
