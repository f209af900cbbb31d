from datetime import date, timedelta

import pytest
from django.db import connection
from django.test.utils import CaptureQueriesContext
from django.urls import reverse

from contracts.common.agenda import events_for, todos_for
from contracts.outages import urls
from contracts.outages.models import Draft, Outage
from contracts.outages.selectors.outages import open_proposal
from contracts.outages.services import plans, rounds
from contracts.outages.services.loading import load_outages
from contracts.terms import records
from contracts.terms.forms import FORMS
from tests import support
from tests.outages.steps import LATER, NOW, agree, approve, claim, spans, stop, submit, trip, without_end
from tests.support import make_contract, make_unit, text_of

pytestmark = pytest.mark.usefixtures("clock")


def url(name, *args):
    return reverse(f"outages:{name}", args=args)


def every_page(world, contract):
    """Each route's address, with who may open it."""
    ongoing, agreed = trip(world, contract, end=None), agree(world, contract, high_load_reason="検査")
    proposal = open_proposal(submit(world, contract, "2023-11-01", "2023-11-03", high_load_reason="検査"))
    relief = claim(world.operator, ongoing, "force_majeure", "2023-07-10 18:00")
    draft = plans.save_draft(
        actor=world.operator, unit=ongoing.unit, stoppage=stop("2024-02-01", "2024-02-03"), now=NOW
    )
    (call,) = rounds.call_for_plans(
        actor=world.clerk, contracts=[contract], fiscal_year=2023, due_on=date(2023, 5, 1), now=NOW
    )
    exempt = trip(world, contract, "2023-06-01", "2023-06-02")
    Outage.objects.filter(pk=exempt.pk).update(exemption="×")
    endless = without_end(claim(world.clerk, exempt, "tso_fault", "2023-06-01"))
    operator, clerk = [world.operator], [world.clerk]
    both, everyone = operator + clerk, [*operator, *clerk, world.viewer]
    return {
        **dict.fromkeys(["contract", "export", "capacity"], ([contract.pk], everyone)),
        "outage": ([proposal.outage_id], everyone),
        "plan": ([contract.pk], operator),
        "report": ([contract.pk], both),
        "submit-year": ([contract.pk, 2023], operator),
        "settle-round": ([call.pk], clerk),
        **dict.fromkeys(["draft", "discard-draft"], ([draft.pk], operator)),
        **dict.fromkeys(["propose", "correct", "cancel", "ask-relief"], ([agreed.pk], both)),
        "confirm-ends": ([contract.pk], both),
        "explain-output": ([agreed.pk], clerk),
        "amend": ([exempt.pk], clerk),
        "end-relief": ([endless.pk], clerk),
        "actuals": ([agreed.pk], operator),
        "recovery": ([ongoing.pk], both),
        **dict.fromkeys(["approve", "reject"], ([proposal.pk], clerk)),
        "withdraw": ([proposal.pk], operator),
        **dict.fromkeys(["accept-relief", "reject-relief"], ([relief.pk], clerk)),
        "revoke-relief": ([relief.pk], operator),
    }


def test_who_opens_which_page(world, chugoku, client_of):
    pages = every_page(world, chugoku)
    assert {route.name for route in urls.urlpatterns} == {*pages, "index", "year", "call"}
    for person in (world.operator, world.clerk, world.viewer, world.rival_operator, world.other_clerk):
        client, stranger = client_of(person), person in (world.rival_operator, world.other_clerk)
        for name, (args, allowed) in pages.items():
            status = client.get(url(name, *args)).status_code
            assert status == 404 if stranger else (status == 200) == (person in allowed), (person, name, status)
        for name in ("index", "year"):
            assert (chugoku.number in text_of(client.get(url(name)))) != stranger
    assert "2024/02/01" in text_of(client_of(world.operator).get(url("contract", chugoku.pk)))
    for page in (url("contract", chugoku.pk), url("year")):
        assert "2024/02/01" not in text_of(client_of(world.clerk).get(page))


@pytest.mark.parametrize("form_id", FORMS)
def test_every_form_has_its_pages(world, client_of, form_id):
    pages = every_page(world, make_contract(world, form_id))
    for name in ("contract", "outage", "plan", "approve", "ask-relief", "submit-year"):
        args, allowed = pages[name]
        assert client_of(allowed[0]).get(url(name, *args)).status_code == 200


def test_without_scripts_the_confirmation_shows_the_cost_and_takes_suggested_dates(world, chugoku, client_of):
    client, page = client_of(world.operator), url("plan", chugoku.pk)
    typed = {"unit": chugoku.units.first().pk, "start": "2023-09-01T00:00", "end": "2023-10-24T00:00", "reason": "点検"}
    refused = text_of(client.post(page, typed))
    assert "理由を入力するか" in refused
    assert "11,392,405円" in refused
    taken = client.post(page, typed | {"_take": "2023-10-01T00:00/2023-11-23T00:00"})
    assert "高負荷期にも、他の停止にも掛かりません" in text_of(taken)
    assert (taken.context["form"]["reason"].value(), Outage.objects.count()) == ("点検", 0)
    typed |= {"high_load_reason": "検査期限", "available_kw": "１０，０００", "_once": "a", "_step": "confirm"}
    for _click in range(2):
        assert "OUT-0001" in text_of(client.post(page, typed, follow=True))
    assert Outage.objects.get().available_kw == 10_000


def test_the_live_check_takes_whatever_is_typed(world, chugoku, client_of):
    client, unit = client_of(world.operator), chugoku.units.first().pk
    foreign = make_contract(world, provider=world.rival).units.get().pk

    def said(**typed):
        return text_of(
            client.get(url("plan", chugoku.pk), {"assess": "", "unit": unit, "start": "2023-10-02T00:00"} | typed)
        )

    assert said() == said(end="0002-10-02T00:00") == said(end="2023-10-03T00:00", unit=foreign) == ""
    assert "開始より後" in said(end="2023-10-01T00:00")
    assert "停止可能日数の残り -132日" in said(end="2099-12-31T00:00")


def test_the_second_clerk_is_told_who_decided(world, chugoku, client_of):
    outage = submit(world, chugoku)
    page, late = url("reject", open_proposal(outage).pk), client_of(world.clerk2)
    approve(world.clerk, outage)
    for response in (
        late.post(page, {"reason": "不可", "_version": 1, "_step": "confirm"}),
        late.get(page, follow=True),
    ):
        assert "clerk が「承認」としています" in text_of(response)
    assert Outage.objects.get().status == "agreed"


def test_the_remaining_forms_do_what_they_say(world, chugoku, client_of, clock):
    clock.move_to(LATER)
    operator, clerk, outage = client_of(world.operator), client_of(world.clerk), trip(world, chugoku)
    support.submit(
        clerk, url("ask-relief", outage.pk), {"kind": "tso_fault", "start": "2023-07-11T00:00", "reason": "系統事故"}
    )
    assert len(spans(chugoku)) == 2
    support.submit(clerk, url("revoke-relief", outage.reliefs.get().pk), {"reason": "誤り"})
    asked = claim(world.operator, outage, "force_majeure", "2023-07-10 18:00")
    support.submit(clerk, url("reject-relief", asked.pk), {"reason": "該当しない"})
    assert [relief.status for relief in outage.reliefs.order_by("pk")] == ["revoked", "rejected"]
    support.submit(operator, url("cancel", outage.pk), {"reason": "誤登録"})
    support.submit(operator, url("withdraw", open_proposal(outage).pk))
    assert (open_proposal(outage), len(spans(chugoku))) == (None, 1)
    draft = plans.save_draft(actor=world.operator, unit=outage.unit, stoppage=stop("2024-02-01", "2024-02-03"), now=NOW)
    support.submit(operator, url("discard-draft", draft.pk))
    assert not Draft.objects.exists()


def test_queries_do_not_grow_with_units_or_outages(world, chugoku, client_of):
    client = client_of(world.clerk)

    def grow(codes):
        for code in codes:
            make_unit(chugoku, code)
            submit(world, chugoku, code=code)
        rows = [records.Outage(unit=code, planned=False, start=NOW, end=NOW + timedelta(days=3)) for code in codes]
        load_outages(chugoku, rows, NOW)
        with CaptureQueriesContext(connection) as queries:
            for page in (url("index"), url("year"), url("contract", chugoku.pk)):
                assert client.get(page).status_code == 200
            assert events_for(world.clerk, NOW)
            todos_for(world.operator, NOW)
        return len(queries)

    assert grow(["A"]) == grow([f"B{number}" for number in range(8)])
