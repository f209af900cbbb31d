"""Two people at the same moment. Each race is run with its lock, and again without, to show what the lock prevents."""

from concurrent.futures import ThreadPoolExecutor
from datetime import date
from decimal import Decimal

import pytest
from django.db import IntegrityError, connection, transaction
from django.db.models import QuerySet

from billing.payments.rules.payments import NothingOwed
from billing.statements.models import Document
from billing.statements.selectors.files import counter_key
from billing.statements.services import issuing
from billing.statements.services import runs as services
from contracts.bids.services import requests
from contracts.common import transactions
from contracts.common.errors import AlreadyDecided, Stale
from contracts.common.models import Counter
from contracts.parties.services.companies import set_calendar_days, set_tax_rate
from contracts.registry.models import Contract
from contracts.registry.services.locking import lock_contract
from contracts.terms.clock import Month
from contracts.uploads.models import Upload
from contracts.uploads.services import uploads
from tests.bids import steps as bids
from tests.payments import steps as money
from tests.servers import wait_until
from tests.statements.steps import NOW, calculate, issue, load
from tests.support import jst, make_company, make_contract, make_user

pytestmark = pytest.mark.django_db(transaction=True)


def race(first, second, meanwhile=lambda: None):
    """`second` runs while `first` is done but not committed, until it ends or waits for it. Returns what it raised."""

    def alone():
        try:
            second()
        finally:
            connection.close()

    def waits_for_me():
        with connection.cursor() as cursor:
            cursor.execute("SELECT 1 FROM pg_locks WHERE NOT granted AND pg_backend_pid() = ANY(pg_blocking_pids(pid))")
            return cursor.fetchall()

    with ThreadPoolExecutor() as pool, transaction.atomic():
        first()
        rival = pool.submit(alone)
        wait_until(lambda: rival.done() or waits_for_me(), "the second to end or wait")
        meanwhile()
    return rival.exception()


@pytest.fixture
def unlock(monkeypatch):
    """`unlock(Model)` takes away the lock on that model's rows, and no other."""
    locking = QuerySet.select_for_update

    def take_away(model):
        def select(rows, *args, **options):
            return rows.all() if rows.model is model else locking(rows, *args, **options)

        monkeypatch.setattr(QuerySet, "select_for_update", select)

    return take_away


class TestNumbering:
    def two_issues(self, world):
        issue(world, make_contract(world, "chugoku-i-frequency"))
        runs = [calculate(world, make_contract(world, "chugoku-i-frequency")) for _ in range(2)]
        return race(*(lambda run=run: issuing.issue(actor=world.finance, run=run, now=NOW) for run in runs))

    def test_issues_of_two_contracts_take_the_next_two_numbers(self, world):
        assert self.two_issues(world) is None
        assert sorted(Document.objects.values_list("serial", flat=True)) == [1, 2, 3]

    def test_without_the_lock_both_take_the_same(self, world, unlock, monkeypatch):
        unlock(Counter)
        monkeypatch.setattr(transactions, "TRIES", 0)  # stepping out would take the number again, after the first's
        error = self.two_issues(world)
        assert isinstance(error, IntegrityError) and "already exists" in str(error) and "number" in str(error)

    def test_two_who_begin_a_series_take_its_first_two_numbers(self):
        taken, take = [], transaction.atomic(Counter.take)
        assert race(*[lambda: taken.append(take("new"))] * 2) is None
        assert taken == [1, 2]

    def test_a_number_that_is_rolled_back_goes_to_whoever_waited(self):
        taken, take = [], transaction.atomic(Counter.take)
        take("series")
        with pytest.raises(ZeroDivisionError):
            race(*[lambda: taken.append(take("series"))] * 2, meanwhile=lambda: 1 / 0)
        assert taken == [2, 2] and Counter.objects.get().value == 2


class TestApproval:
    def approve_and_reject(self, world):
        contract, now = make_contract(world, bids.CHUGOKU), "2023-07-10 10:00"
        bids.register(world, contract, 10)
        request = bids.ask(world, contract, 20, now)
        error = race(
            lambda: requests.approve(actor=world.clerk, request=request, now=jst(now)),
            lambda: requests.reject(actor=world.clerk2, request=request, answer="不可", now=jst(now)),
        )
        request.refresh_from_db()
        return error, request.status, bids.v1_at(contract, "2023-07-12 10:00")

    def test_the_first_decision_stands(self, world):
        error, *outcome = self.approve_and_reject(world)
        assert isinstance(error, AlreadyDecided) and outcome == ["approved", 20]

    def test_without_the_lock_a_rejected_price_applies(self, world, unlock):
        unlock(Contract)
        assert self.approve_and_reject(world) == (None, "rejected", 20)


class TestPriceVersions:
    def two_edits_of_one_version(self, world):
        contract = make_contract(world)
        seen = bids.register(world, contract, 10).serial
        error = race(*(lambda price=price: bids.register(world, contract, price, seen=seen) for price in (20, 30)))
        return error, bids.v1_at(contract, "2023-07-12 10:00")

    def test_the_second_is_told_of_the_first(self, world):
        error, price = self.two_edits_of_one_version(world)
        assert isinstance(error, Stale) and price == 20

    def test_without_the_lock_the_first_is_overwritten_unseen(self, world, unlock):
        unlock(Contract)
        assert self.two_edits_of_one_version(world) == (None, 30)


class TestPayment:
    def both_parties_record_it(self, world):
        payment = money.issue(world, make_contract(world), "2023-07", "2023-08-10", purchase_statement=1000)

        def record(actor):
            return lambda: money.pay(world, payment, "2023-08-15", 1100, actor=actor)

        error = race(record(world.finance), record(world.provider_finance))
        return error, sum(payment.transfers.values_list("amount", flat=True))

    def test_it_is_paid_once(self, world):
        error, paid = self.both_parties_record_it(world)
        assert isinstance(error, NothingOwed) and paid == 1100

    def test_without_the_lock_it_is_paid_twice(self, world, unlock):
        unlock(Contract)
        assert self.both_parties_record_it(world) == (None, 2200)


class TestLockOrder:
    """The first holds one lock and, once the second waits, asks for a later one. The wrong order would deadlock."""

    def test_an_issue_takes_counters_in_the_order_of_their_companies_and_not_of_its_papers(self):
        tso = make_company("tso", "見本送配電株式会社", 2, "0.013")
        provider = make_company("provider", "見本発電株式会社", 1, "0.0105")
        now, finance = jst("2025-03-03 10:00"), make_user(tso, "finance", "finance")
        contract = load("winter-market", now)
        run = services.calculate(actor=None, contract=contract, period=Month.of(contract.end), now=now)

        def hold(company):
            return lambda: Counter.take(counter_key(company.pk, 2024))

        assert race(hold(tso), lambda: issuing.issue(actor=finance, run=run, now=now), hold(provider)) is None
        first, *_, last = Document.objects.order_by("pk")
        assert (first.issuer, last.issuer) == (provider, tso)

    def test_a_tax_rate_waits_for_every_contract_before_its_company(self, world):
        contract = make_contract(world)

        def set_rate(year):
            return lambda: set_tax_rate(
                actor=world.admin, company=world.tso, valid_from=date(year, 4, 1), rate=Decimal("0.01")
            )

        assert race(lambda: lock_contract(None, contract), set_rate(2030), set_rate(2031)) is None

    def test_a_holiday_file_and_a_calendar_edit_agree_though_a_draft_was_discarded(self, world):
        make_contract(world, status="draft", discarded=True)
        make_contract(world)

        def receive_file():
            upload = Upload(company=world.tso, importer="holidays", size=0, sent_by=world.clerk, sent_at=NOW)
            uploads.receive(upload=upload, content=b"")

        def edit(day):
            return lambda: set_calendar_days(actor=world.clerk, days={date(2030, 7, day): ("holiday", "臨時")})

        assert race(receive_file, edit(1), edit(2)) is None
