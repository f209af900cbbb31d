"""How doubts are gathered, folded, and shown before a step that cannot be undone."""

import re
from types import SimpleNamespace

import pytest
from django.contrib.messages.storage.cookie import CookieStorage

from contracts.common.containment import contained
from contracts.common.doubts import Doubt, folded, gather
from contracts.common.flows import ActionView, Done
from contracts.common.serializers import DoubtSerializer
from contracts.terms.text import msg
from tests.support import jst, text_of

NOW = jst("2023-09-08 10:00")


def doubt(number, code="test", contract_id=1, **fields):
    return Doubt(code=code, contract_id=contract_id, message=msg("疑い%(n)s。", n=number), url=f"/{number}/", **fields)


def test_many_of_one_kind_fold_and_none_with_an_amount_does():
    many = [doubt(number, amount_yen=5 if number > 48 else None) for number in range(53)]
    (shown, rest), other = folded([*many, doubt(0, "other")])
    assert (shown, rest, other) == (many[49:], many[:49], ([doubt(0, "other")], []))


@pytest.mark.bad_records
@pytest.mark.parametrize("contains", [True, False])
def test_what_cannot_be_read_is_a_doubt_about_its_own_contract_alone(contains):
    contracts = [SimpleNamespace(pk=pk, number=f"C{pk}", get_absolute_url=lambda: "/") for pk in (1, 2, 3)]

    def read(contract):
        return doubt(6 // (contract.pk - 2), contract_id=contract.pk)

    def source(asked, now):
        for contract in asked:
            if contains:
                with contained(contract.number):
                    yield read(contract)
            else:
                yield read(contract)

    found = gather([source], contracts, NOW)
    assert [(each.subject, each.code) for each in found] == [("C1", "test"), ("C2", "unreadable"), ("C3", "test")]


def test_the_api_gives_a_doubt_its_code_words_address_and_amount(rf):
    written = DoubtSerializer(doubt(1, amount_yen=5), context={"request": rf.get("/")}).data
    assert written == {"code": "test", "message": "疑い1。", "url": "http://testserver/1/", "amount_yen": 5}


@pytest.mark.parametrize("confirms", [True, False])
def test_a_doubt_that_arises_after_the_confirmation_page_brings_it_back(world, rf, confirms):
    open_doubts, performed = [doubt(1, amount_yen=1_500)], []

    class Step(ActionView):
        confirm = confirms

        def doubts(self, form):
            return open_doubts

        def perform(self, form):
            performed.append(True)
            return Done("/", "")

    def send(page=None):
        shown = dict(re.findall(r'name="(_once|_doubts)" value="([^"]*)"', page.content.decode())) if page else {}
        request = rf.post("/", shown | {"_step": "confirm"} if page else {})
        request.user, request.now, request._messages = world.clerk, NOW, CookieStorage(request)
        return Step.as_view()(request)

    first = send()
    assert "疑い1。 関係する金額 1,500円" in text_of(first)
    open_doubts.append(doubt(2))
    second = send(first)
    assert "新着 疑い2。" in text_of(second) and "新着 疑い1" not in text_of(second) and not performed
    open_doubts.pop(0)
    assert (send(second).status_code, performed) == (302, [True])
