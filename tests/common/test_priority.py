"""Urgent writers go first, and long transactions give way to them. Each writer has a connection of its own."""

import threading
import time
from concurrent.futures import ThreadPoolExecutor

import pytest
from django.db import connection, connections, transaction

from contracts.common import priority, write_queue
from contracts.common.models import Counter
from contracts.common.priority import gives_way, urgent
from contracts.common.write_queue import LockUnavailable
from tests.servers import wait_until


@pytest.fixture
def beside(transactional_db):
    """`beside(work)` runs it in another thread, and gives its future."""

    def closing(work, *args):
        try:
            return work(*args)
        finally:
            connections.close_all()

    Counter.objects.create(key="shared")
    with ThreadPoolExecutor(8) as pool:
        yield lambda *work: pool.submit(closing, *work)


@transaction.atomic
def take():
    return Counter.take("shared")


def bid(since=0, patience=60):
    with urgent(since=since, patience=patience):
        return take()


def test_bids_take_the_write_lock_first_and_in_order_of_arrival(beside):
    if connection.vendor != "sqlite":
        pytest.skip("PostgreSQL keeps its own queues")
    with transaction.atomic():
        waiting = []
        for work in [(take,), (bid, 3), (take,), (bid, 1), (bid, 2)]:
            waiting.append(beside(*work))
            wait_until(lambda: len(write_queue._line) == len(waiting), "the writer to queue")
    assert [each.result() for each in waiting] == [4, 3, 5, 1, 2]


def test_a_bid_waits_no_longer_than_its_patience(beside):
    with transaction.atomic():
        take()
        assert isinstance(beside(bid, 0, 0.1).exception(), LockUnavailable)
    assert beside(bid).result() == 2


def hang(released):
    assert released.wait(60)


def query_without_end(released):
    with connection.cursor() as cursor:
        cursor.execute("WITH RECURSIVE n(i) AS (SELECT 1 UNION ALL SELECT i FROM n) SELECT count(*) FROM n")


@pytest.mark.parametrize("stall", [hang, query_without_end])
def test_a_long_transaction_gives_way_whatever_it_is_doing_and_is_then_done_once(beside, stall):
    holding, released, committed = threading.Event(), threading.Event(), []

    @gives_way
    def long():
        number = Counter.take("shared")
        transaction.on_commit(lambda: committed.append(number))
        with transaction.atomic():
            Counter.take("own")
            if not holding.is_set():
                holding.set()
                stall(released)
        return number

    work = beside(long)
    assert holding.wait(60)
    assert bid() == 1
    released.set()
    assert (work.result(), committed) == (2, [2])
    assert dict(Counter.objects.values_list("key", "value")) == {"shared": 2, "own": 1}


def test_it_gives_way_neither_to_ordinary_writers_nor_for_ever(beside, monkeypatch):
    calls = []

    @gives_way
    def long(rival):
        number = Counter.take("shared")
        calls.append(beside(rival))
        time.sleep(4 * priority.MOMENT)
        return number

    assert (long(take), calls[0].result(), len(calls)) == (1, 2, 1)
    monkeypatch.setattr(priority, "GIVES_WAY_FOR", 0.3)
    number = long(bid)  # a new bid comes each time that it tries
    assert sorted([number, *(each.result() for each in calls[1:])]) == list(range(3, len(calls) + 3))


def test_a_fault_of_the_work_itself_is_raised_and_saves_nothing(beside):
    @gives_way
    def faulty():
        take()
        raise KeyError

    with pytest.raises(KeyError):
        faulty()
    assert take() == 1
