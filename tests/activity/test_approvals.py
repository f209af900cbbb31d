"""Every kind of request is decided through the one mechanism, so all of them refuse in the same way."""

from dataclasses import dataclass
from datetime import date
from functools import partial

import pytest
from django.apps import apps

from billing.payments.services import accounts
from billing.statements.services import consultations
from contracts.activity.models import Approvable, AuditEntry
from contracts.activity.services.approvals import take_up
from contracts.bids.services import requests as price_requests
from contracts.common.errors import AlreadyDecided, Forbidden
from contracts.outages.services import proposals, reliefs
from contracts.parties.models import User
from contracts.registry.services import requests as contract_requests
from tests.bids import steps as bids
from tests.outages import steps as outages
from tests.payments.steps import ACCOUNT
from tests.statements import steps as statements
from tests.support import jst, make_contract

NOW = jst("2023-07-05 11:00")


@dataclass
class Asked:
    request: Approvable
    asker: User
    decider: User
    agree: partial
    refuse: partial


def contract_change(world):
    change = contract_requests.request_amendment(
        actor=world.operator,
        contract=make_contract(world),
        units={"G1": {"rated_kw": 1}},
        effective_on=date(2023, 9, 1),
        reason="改造",
        now=NOW,
    )
    answers = (contract_requests.approve, contract_requests.reject)
    bound = (partial(each, change=change, answer="回答", now=NOW) for each in answers)
    return Asked(change, world.operator, world.clerk, *bound)


def price_request(world):
    request = bids.ask(world, make_contract(world, bids.CHUGOKU), 11, "2023-07-05 10:00")
    answers = (price_requests.approve, price_requests.reject)
    bound = (partial(each, request=request, answer="回答", now=NOW) for each in answers)
    return Asked(request, world.operator, world.clerk, *bound)


def outage_proposal(world):
    proposal = outages.submit(world, make_contract(world, outages.CHUGOKU)).proposals.get()
    agree = partial(proposals.approve, proposal=proposal, now=NOW)
    refuse = partial(proposals.reject, proposal=proposal, reason="回答", now=NOW)
    return Asked(proposal, world.operator, world.clerk, agree, refuse)


def outage_relief(world):
    outage = outages.trip(world, make_contract(world, outages.CHUGOKU))
    relief = outages.claim(world.operator, outage, "force_majeure", "2023-07-10 18:00", "2023-07-12")
    agree = partial(reliefs.accept_relief, relief=relief, now=outages.LATER)
    refuse = partial(reliefs.reject_relief, relief=relief, reason="回答", now=outages.LATER)
    return Asked(relief, world.operator, world.clerk, agree, refuse)


def reissue_consultation(world):
    contract = statements.load("shikoku-one-slot")
    statements.issue(world, contract)
    statements.set_slot(world.clerk, contract, 95_000)
    run = statements.calculate(world, contract)
    consultation = consultations.propose(actor=world.clerk, run=run, reason="計器の誤差", now=statements.NOW)
    reply = partial(consultations.reply, consultation=consultation, text="回答", now=statements.NOW)
    return Asked(
        consultation, world.clerk, world.provider_finance, partial(reply, agree=True), partial(reply, agree=False)
    )


def bank_account(world):
    account = accounts.request_account(actor=world.provider_finance, details=ACCOUNT, now=NOW)
    bound = (partial(each, account=account, now=NOW) for each in (accounts.approve_account, accounts.reject_account))
    return Asked(account, world.provider_finance, world.provider_admin, *bound)


KINDS = {
    "registry.ChangeRequest": contract_change,
    "bids.ChangeRequest": price_request,
    "outages.Proposal": outage_proposal,
    "outages.Relief": outage_relief,
    "statements.Consultation": reissue_consultation,
    "payments.BankAccount": bank_account,
}


def test_every_kind_of_request_is_tested_here():
    assert {model._meta.label for model in apps.get_models() if issubclass(model, Approvable)} == set(KINDS)


@pytest.mark.parametrize("first", ["agree", "refuse"])
@pytest.mark.parametrize("kind", KINDS)
def test_a_request_refuses_its_own_asker_and_is_answered_once(world, kind, first):
    asked = KINDS[kind](world)
    stored = apps.get_model(kind).objects.filter(pk=asked.request.pk)
    with pytest.raises(Forbidden):
        asked.agree(actor=asked.asker)
    with pytest.raises(Forbidden):  # by the mechanism itself, whatever roles a service checks first
        take_up(asked.asker, stored.get())
    assert stored.get().is_open

    getattr(asked, first)(actor=asked.decider)
    decided, entries = stored.values().get(), AuditEntry.objects.count()
    assert not stored.get().is_open
    for again in (asked.agree, asked.refuse):
        with pytest.raises(AlreadyDecided) as refusal:
            again(actor=asked.decider)
        assert refusal.type is AlreadyDecided and asked.decider.name in str(refusal.value)
    assert (stored.values().get(), AuditEntry.objects.count()) == (decided, entries)
