"""No yen appears or vanishes, whatever happens in whatever order."""

import random
from collections import Counter
from contextlib import suppress
from datetime import timedelta

import pytest

from billing.payments.exports import journal
from billing.payments.models import Transfer, sign_of
from billing.payments.selectors import payments as selectors
from billing.payments.selectors.balances import balances_of
from billing.payments.services import invoicing, transfers
from billing.statements.selectors.periods import current_documents
from contracts.common.errors import Refusal
from contracts.terms.provisions import DocumentKind
from tests.payments import steps
from tests.payments.steps import CHUGOKU_I, CHUGOKU_II, OKINAWA, SHIKOKU, WINTER, finance_of, noon, on
from tests.support import make_contract

KINDS = {
    SHIKOKU: ("purchase_statement", "tso_invoice"),
    CHUGOKU_I: ("purchase_statement", "rebate_statement"),
    CHUGOKU_II: ("provider_invoice", "tso_invoice"),
    OKINAWA: ("purchase_statement", "rebate_statement", "tso_invoice"),
    WINTER: ("provider_invoice", "tso_invoice"),
}


class Life:
    """A contract to which random things happen. `cash` is kept here, apart from the ledger."""

    def __init__(self, world, form, seed):
        self.world, self.random, self.kinds = world, random.Random(f"{form}{seed}"), KINDS[form]
        self.contract = make_contract(world, form, end=on("2023-06-30"))
        self.periods = ["2023-06"] if form == WINTER else ["2023-04", "2023-05", "2023-06"]
        self.day, self.cash, self.done = on("2023-07-03"), 0, Counter()

    def yen(self):
        return self.random.choice([0, 7, self.random.randrange(10**9), self.random.randrange(10**12)])

    def issue(self, _payment):
        subtotals = {kind: self.yen() for kind in self.kinds}
        steps.issue(self.world, self.contract, self.random.choice(self.periods), self.day, **subtotals)

    def invoice(self, payment):
        steps.receive_invoice(self.world, payment, self.day)

    def pay(self, payment):
        owed = payment.outstanding
        amount = max(1, self.random.choice([owed, owed, owed // 3, owed + 999]))
        day = self.day - timedelta(self.random.choice([0, 0, 2]))
        steps.pay(self.world, payment, day, amount, carry_excess=True, now=noon(self.day))
        self.cash += payment.sign * amount

    def reverse(self, _payment):
        transfer = self.pick(Transfer.objects.filter(payment__contract=self.contract, reversed_on=None))
        transfers.reverse_transfer(actor=transfer.recorded_by, transfer=transfer, reason="誤り", now=noon(self.day))
        self.cash -= sign_of(transfer.payer) * transfer.amount * (transfer.method == "bank")

    def offset(self, payment):
        against = self.pick(self.contract.payments.filter(selectors.UNPAID, payer=payment.payee))
        transfers.record_offset(
            actor=self.world.finance, payment=payment, against=against, offset_on=self.day, now=noon(self.day)
        )

    def bill(self, _payment):
        steps.bill_interest(self.world, self.late(), self.day)

    def waive(self, _payment):
        late = self.late()
        invoicing.waive_interest(
            actor=finance_of(self.world, late.payee), payment=late, reason="合意", now=noon(self.day)
        )

    def settle(self, _payment):
        transfers.settle_carried(actor=self.world.finance, contract=self.contract, now=noon(self.day))

    def late(self):
        return self.pick(payment for payment in self.contract.payments.all() if payment.interest_unbilled(self.day))

    def pick(self, rows):
        if not (rows := list(rows)):
            raise Refusal("nothing to pick")
        return self.random.choice(rows)

    def step(self):
        self.day += timedelta(self.random.choice([0, 1, 5, 20]))
        weights = {"issue": 6, "invoice": 4, "pay": 6, "reverse": 2, "offset": 2, "bill": 1, "waive": 1, "settle": 1}
        payments = list(self.contract.payments.all())
        (name,) = self.random.choices(list(weights), list(weights.values())) if payments else ["issue"]
        with suppress(Refusal):
            getattr(self, name)(payments and self.random.choice(payments))
            self.done[name] += 1

    def interest(self, payment):
        """Worked out from the transfers, in whole numbers."""
        paid = [(each.amount - each.excess, each.paid_on) for each in payment.transfers.all() if not each.reversed_on]
        unpaid = payment.amount - sum(part for part, _day in paid)
        assert unpaid == payment.outstanding >= 0
        if not payment.amount or not payment.invoiced_on:
            return 0
        return sum(
            part * payment.interest_base * max(0, (day - payment.due_on).days) // (payment.amount * 3650)
            for part, day in [*paid, (unpaid, self.day)]
        )

    def check(self):
        documents = sum(
            sign_of(DocumentKind(document.kind).payer) * document.total
            for period in self.periods
            for document in current_documents(self.contract, period)
        )
        payments = self.contract.payments.prefetch_related("transfers")
        interest = sum(each.sign * (self.interest(each) - each.interest_waived) for each in payments)
        (balance,) = balances_of(self.world.provider_finance, self.day, self.contract)
        assert self.cash + balance.net == documents + interest
        return balance


@pytest.mark.slow
@pytest.mark.parametrize("form", KINDS)
def test_paid_plus_owed_is_the_latest_documents_plus_interest(world, no_typesetting, form):
    done = Counter()
    for seed in range(4):
        life = Life(world, form, seed)
        for _step in range(45):
            life.step()
            balance = life.check()
        done += life.done
        for user, sign in ((world.provider_finance, 1), (world.finance, -1)):
            postings = journal.postings(user, on("2023-01-01"), life.day)
            control = sum(each.amount for each in postings if each.contract == life.contract)
            assert sign * control == balance.net - balance.interest
    assert {"issue", "invoice", "pay", "reverse", "bill"} <= set(done)
    assert ("offset" in done) == (form == CHUGOKU_I)
