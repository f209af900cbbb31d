import time_machine
from django.db import connection
from django.test.utils import CaptureQueriesContext

from tests import history


def query_counts(clients, contracts):
    counts = {}
    for side, client in clients.items():
        for name, url in history.list_pages(contracts):
            with CaptureQueriesContext(connection) as queries:
                status = client.get(url).status_code
            if status == 200:
                counts[side, name] = len(queries)
    return counts


@time_machine.travel(history.NOW)
def test_no_list_makes_more_queries_with_more_contracts_units_and_years(world, client_of):
    clients = {side: client_of(person) for side, person in history.readers(world).items()}
    few = query_counts(clients, history.fill(world, contracts=5, units=2, years=1))
    many = query_counts(clients, history.fill(world, contracts=15, units=5, years=2))

    assert {name.split()[0] for _side, name in few} >= {*history.OVERVIEWS, *history.OF_A_CONTRACT, "activity:log"}
    assert {page: (count, many.get(page)) for page, count in few.items() if many.get(page, 999) > count} == {}
