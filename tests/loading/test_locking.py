"""A load locks only to write, and gives way to a bid."""

import time
from concurrent.futures import ThreadPoolExecutor
from functools import partial

from django.db import connection, connections, transaction

from billing.metering.services import storage
from billing.settlement.bundle.reading import read_bundle
from billing.settlement.engine import settle
from billing.statements.selectors.inputs import collect
from billing.statements.services import bundle_import
from contracts.activity.selectors.audit import chain_faults
from contracts.common.models import Counter
from contracts.common.priority import urgent
from contracts.registry.models import Contract
from contracts.terms.clock import Month
from tests.loading.test_load import load
from tests.support import CASES

CASE = "shikoku-one-slot"


def test_the_bundle_is_read_and_digested_with_no_transaction(transactional_db, monkeypatch):
    locked = {}

    def spy(name, real, *args, **kwargs):
        locked[name] = connection.in_atomic_block
        return real(*args, **kwargs)

    for name in ("read_inputs", "digest_of", "_units_terms", "load_series"):
        monkeypatch.setattr(bundle_import, name, partial(spy, name, getattr(bundle_import, name)))
    assert load(CASE).created
    assert [name for name, inside in locked.items() if inside] == ["load_series"]
    assert len(locked) == 4


def test_a_load_that_gave_way_is_written_again_whole_and_once(transactional_db, monkeypatch):
    def bid():
        try:
            with urgent(since=time.time(), patience=60), transaction.atomic():
                Counter.take("load")  # on PostgreSQL too, this waits for the load
        finally:
            connections.close_all()

    def insert_and_hold(rows, real=storage._insert):
        real(rows)
        if not bids:
            bids.append(pool.submit(bid))
            bids[0].result()

    bids = []
    Counter.objects.create(key="load")
    monkeypatch.setattr(storage, "_insert", insert_and_hold)
    with ThreadPoolExecutor(1) as pool:
        loaded = load(CASE)
    assert (loaded.created, Contract.objects.get(), list(chain_faults())) == (True, loaded.contract, [])
    assert Counter.objects.get(key="load").value == 2
    july = Month(2023, 7)
    assert settle(collect(loaded.contract, july), july).charges == settle(read_bundle(CASES / CASE), july).charges
