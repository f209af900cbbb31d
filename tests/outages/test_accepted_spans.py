"""An acceptance holds for the span that was shown. Okinawa: 45 days allowed, D = 321. Chugoku I: 50, D = 316."""

import re
from decimal import Decimal

import pytest
from django.urls import reverse

from billing.statements.models import Settlement
from contracts.activity.models import Notice
from contracts.common.agenda import todos_for
from contracts.common.errors import Forbidden, Refusal, Stale
from contracts.outages.models import Outage
from contracts.outages.rules.errors import DuplicateOutage, WrongState
from contracts.outages.rules.spans import readings_of
from contracts.outages.selectors.doubts import doubts
from contracts.outages.selectors.outages import outages_for
from contracts.outages.services import amendments, proposals, reliefs, reports
from contracts.outages.services.loading import load_outages
from contracts.terms import records
from tests import support
from tests.outages.steps import (
    AFTER,
    LATER,
    NOW,
    accept,
    actuals,
    agree,
    approve,
    charges,
    claim,
    doubts_on,
    stop,
    trip,
    without_end,
)  # fmt: skip
from tests.support import api_client, jst, text_of

SUBSTITUTE = {"substitute_name": "別の発電所", "substitute_contract": "II-1", "spare_capacity": True}
EIGHTY_DAYS = "2023-10-02", "2023-12-21"


def excess(contract):
    return -charges(contract, "2024-03").get("excess_outage_rebate", 0)


def exempt(contract):
    return [
        (f"{row.start:%m-%d %H:%M}", row.end and f"{row.end:%m-%d %H:%M}")
        for row in outages_for(contract)
        if row.exemption
    ]


def told_of_the_rest(outage):
    return {each.recipient.name for each in Notice.objects.filter(key__startswith=f"outage-outgrown:{outage.pk}:")}


def offer(world, outage, kind="substitute", **more):
    return claim(world.operator, outage, kind, "2023-10-02", now=NOW, **SUBSTITUTE | more)


def hidden(page):
    return dict(re.findall(r'type="hidden" name="(\w+)" value="([^"]*)"', page.content.decode()))


def load(contract, exemption, start="2023-10-02", end="2023-12-21"):
    row = records.Outage(unit="G1", planned=True, start=jst(start), end=end and jst(end), exemption=exemption)
    load_outages(contract, [row], AFTER)
    return Outage.objects.latest("pk")


@pytest.mark.parametrize(
    ("kind", "kw", "yen"),
    [
        # 1,200,000,000 × (75 − 45) ÷ 321
        ("substitute", 0, 112_149_532),
        ("force_majeure", 0, 112_149_532),
        ("tso_fault", 0, 112_149_532),
        # 1,200,000,000 × (5 × 0.2 + 75 − 45) ÷ 321
        ("partial", 40_000, 115_887_850),
        ("partial_substitute", 40_000, 115_887_850),
    ],
)
def test_a_relief_accepted_for_five_days_does_not_cover_eighty(world, okinawa, kind, kw, yen):
    outage = agree(world, okinawa)
    assert accept(world, offer(world, outage, kind, kw=Decimal(kw))).end == jst("2023-10-07")
    with pytest.raises(DuplicateOutage):
        offer(world, outage, kind, kw=Decimal(kw))
    actuals(world, outage, *EIGHTY_DAYS)
    assert excess(okinawa) == yen
    assert told_of_the_rest(outage) == {"operator", "clerk", "clerk2"}


def test_the_tsos_own_word_has_an_end_too(world, okinawa):
    outage = agree(world, okinawa)
    claim(world.clerk, outage, "tso_fault", "2023-10-02")
    actuals(world, outage, *EIGHTY_DAYS)
    assert excess(okinawa) == 112_149_532


def test_shorter_actuals_tell_nobody_of_a_rest(world, okinawa):
    outage = agree(world, okinawa)
    accept(world, offer(world, outage), end=jst("2023-10-04"))
    actuals(world, outage, "2023-10-02 08:00", "2023-10-06")
    assert told_of_the_rest(outage) == set()


def test_the_page_stores_what_it_showed_and_the_rest_can_be_asked_for(world, okinawa, client_of):
    outage = agree(world, okinawa)
    relief, operator = offer(world, outage), client_of(world.operator)
    support.submit(
        client_of(world.clerk), reverse("outages:accept-relief", args=[relief.pk]), {"start": "2023-10-02T00:00"}
    )
    actuals(world, outage, *EIGHTY_DAYS)
    assert excess(okinawa) == 112_149_532

    (rest,) = operator.get(outage.get_absolute_url()).context["rest"]
    form = operator.get(rest.url).context["form"]
    typed = {name: value for name, value in form.initial.items() if value}
    assert (typed["kind"], typed["start"], typed["end"]) == ("substitute", "2023-10-07T00:00", "2023-12-21T00:00")
    support.submit(operator, rest.url, typed | {"offered_at": "2023-10-06T09:00"})
    assert operator.get(outage.get_absolute_url()).context["rest"] == []
    accept(world, outage.reliefs.get(status="open"))
    assert excess(okinawa) == 0


@pytest.mark.parametrize("own", [False, True])
def test_an_outage_that_changes_before_the_click_is_not_accepted(world, okinawa, client_of, own):
    outage, clerk = agree(world, okinawa), client_of(world.clerk)
    url = (
        reverse("outages:ask-relief", args=[outage.pk])
        if own
        else reverse("outages:accept-relief", args=[offer(world, outage).pk])
    )
    typed = {"kind": "tso_fault", "start": "2023-10-02T00:00", "end": "", "reason": "系統作業"}
    shown = clerk.post(url, hidden(clerk.get(url)) | typed)
    assert hidden(shown)["end"] == "2023-10-07T00:00"
    actuals(world, outage, *EIGHTY_DAYS)
    assert "他の人が内容を変更しました" in text_of(clerk.post(url, hidden(shown) | {"_step": "confirm"}))
    assert exempt(okinawa) == []


def test_the_api_answers_with_the_end_and_refuses_an_old_version(world, okinawa):
    outage, clerk = agree(world, okinawa), api_client(world.clerk)
    url = f"/api/v1/outage-reliefs/{offer(world, outage).pk}/accept/"
    assert clerk.post(url, {"version": outage.version - 1}).status_code == 409
    assert clerk.post(url, {}).json()["end"] == "2023-10-07T00:00:00+09:00"


@pytest.mark.parametrize(
    ("expected", "end"), [(None, "2023-12-02"), ("2023-11-30", "2023-12-02"), ("2023-12-04 12:00", "2023-12-04 12:00")]
)
def test_an_outage_with_no_end_is_accepted_to_its_expected_end_or_through_today(world, chugoku, expected, end):
    outage = trip(world, chugoku, "2023-11-28 10:00", None, expected_end=expected and jst(expected))
    relief = accept(world, claim(world.operator, outage, "force_majeure", "2023-11-28 10:00"))
    assert relief.end == jst(end)

    def reminded():
        return f"outage-rest:{relief.pk}" in {todo.key for todo in todos_for(world.operator, jst("2023-12-03"))}

    assert reminded()
    reports.report_recovery(actor=world.operator, outage=outage, end=jst("2024-02-20"), now=AFTER)
    assert (exempt(chugoku), reminded()) == ([("11-28 10:00", f"{jst(end):%m-%d %H:%M}")], False)
    assert "operator" in told_of_the_rest(outage)


def test_a_typed_end_keeps_the_seconds_that_the_form_dropped(world, chugoku):
    outage = trip(world, chugoku, end="2023-07-12 06:00:30")
    accept(world, claim(world.operator, outage, "force_majeure", "2023-07-10 18:00"), end=jst("2023-07-12 06:00"))
    assert [bool(row.exemption) for row in outages_for(chugoku)] == [True]


def correct(world, outage, start, end, kw=0):
    proposals.propose_correction(
        actor=world.operator,
        outage=outage,
        stoppage=stop(start, end, kw),
        planned=outage.planned,
        reason="誤り",
        now=AFTER,
    )
    return approve(world.clerk, outage, now=AFTER)


def test_a_start_that_moves_earlier_is_not_exempt(world, chugoku):
    outage = trip(world, chugoku)
    accept(world, claim(world.operator, outage, "force_majeure", "2023-07-10 18:00"))
    correct(world, outage, "2023-07-10 12:00", "2023-07-12 06:00")
    # 1,200,000,000 × 6 ÷ (24 × 316) × 1.5
    assert charges(chugoku, "2023-07")["outage_rebate"] == -1_424_050
    assert "clerk" in told_of_the_rest(outage)


def test_a_files_exemption_stays_with_the_files_span(world, okinawa):
    outage = correct(world, load(okinawa, "天災", "2023-10-04", "2023-10-09"), *EIGHTY_DAYS)
    assert (exempt(okinawa), excess(okinawa)) == ([("10-04 00:00", "10-09 00:00")], 112_149_532)
    assert "operator" in told_of_the_rest(outage)
    whole = {"exempt_start": outage.start, "exempt_end": outage.end}
    amendments.amend_allowance(actor=world.clerk, outage=outage, reason="全期間", now=AFTER, **whole)
    assert excess(okinawa) == 0


def test_a_plans_available_kw_holds_on_its_agreed_days_only(world, okinawa):
    outage = agree(world, okinawa, end="2023-10-06 17:00", kw=40_000)
    actuals(world, outage, *EIGHTY_DAYS)
    # 1,200,000,000 × (5 × 0.2 + 75 − 45) ÷ 321
    assert (excess(okinawa), doubts_on(okinawa, "2024-03")) == (115_887_850, [])
    assert "operator" in told_of_the_rest(outage)
    assert "kw-on-agreed-days" in readings_of(okinawa.form, outage, [])
    correct(world, outage, "2023-10-02 01:00", "2023-12-21", 40_000)
    assert excess(okinawa) == 115_887_850
    accept(world, claim(world.operator, outage, "partial", "2023-10-07", kw=Decimal(40_000)))
    assert excess(okinawa) == 0


def test_available_kw_stored_beyond_the_agreed_days_is_listed(world, okinawa):
    outage = actuals(world, agree(world, okinawa, kw=40_000), *EIGHTY_DAYS)
    Outage.objects.update(available_until=None)
    assert (excess(okinawa), doubts_on(okinawa, "2024-03")) == (0, [("outage_kw_beyond_agreed", 115_887_850)])
    body = {"available_until": "2023-10-07T00:00", "reason": "合意のとおり"}
    assert api_client(world.clerk).post(f"/api/v1/outages/{outage.pk}/amend/", body).status_code == 200
    assert (excess(okinawa), doubts_on(okinawa, "2024-03")) == (115_887_850, [])


def test_an_acceptance_stored_with_no_end_holds_until_a_clerk_ends_it(world, okinawa, client_of):
    outage = agree(world, okinawa)
    relief = without_end(accept(world, offer(world, outage)))
    actuals(world, outage, *EIGHTY_DAYS)
    (doubt,) = doubts([okinawa], AFTER)
    assert (excess(okinawa), doubt.needs_correction) == (0, True)
    assert doubts_on(okinawa, "2024-03") == [("outage_relief_endless", 112_149_532)]
    ending = {"relief": relief, "end": jst("2023-10-07"), "reason": "承認時の期間", "now": AFTER}
    with pytest.raises(Forbidden):
        amendments.end_relief(actor=world.operator, **ending)
    with pytest.raises(Stale):
        amendments.end_relief(actor=world.clerk, version=1, **ending)

    clerk, url = client_of(world.clerk), reverse("outages:end-relief", args=[relief.pk])
    assert url in clerk.get(doubt.url).content.decode()
    assert clerk.get(url).context["form"].initial == {"end": jst("2023-10-07")}
    march = Settlement.objects.create(contract=okinawa, period="2024-03")
    support.submit(clerk, url, {"end": "2023-10-07T00:00", "reason": "承認時の期間"})
    march.refresh_from_db()
    assert (excess(okinawa), doubts_on(okinawa, "2024-03"), march.recheck_due) == (112_149_532, [], True)
    with pytest.raises(WrongState):
        amendments.end_relief(actor=world.clerk, **ending)


@pytest.mark.parametrize("word", ["×", "-", "非該当", "不明"])
def test_a_word_for_none_stored_as_an_exemption_holds_until_a_clerk_removes_it(world, chugoku, client_of, word):
    outage, real = load(chugoku, word), load(chugoku, "天災", "2023-05-01", "2023-05-02")
    # 1,200,000,000 × (80 − 50) ÷ 316
    assert (excess(chugoku), doubts_on(chugoku, "2024-03")) == (0, [("outage_exempt_by_none", 113_924_050)])
    assert [doubt.needs_correction for doubt in doubts([chugoku], AFTER)] == [True]
    march = Settlement.objects.create(contract=chugoku, period="2024-03")
    support.submit(client_of(world.clerk), reverse("outages:amend", args=[outage.pk]), {"reason": "免除ではない"})
    march.refresh_from_db()
    real.refresh_from_db()
    assert (excess(chugoku), doubts_on(chugoku, "2024-03"), march.recheck_due) == (113_924_050, [], True)
    assert real.exemption == "天災"


def test_a_files_exemption_with_no_end_stays_listed_after_the_recovery(world, okinawa):
    outage = load(okinawa, "天災", end=None)
    reports.report_recovery(actor=world.operator, outage=outage, end=jst("2023-12-21"), now=AFTER)
    assert [code for code, _yen in doubts_on(okinawa, "2024-03")] == ["outage_exemption_endless"]
    amend = {"actor": world.clerk, "outage": outage, "reason": "確認", "now": AFTER}
    for wrong in ({}, {"exempt_end": jst("2023-10-01")}, {"available_until": LATER}):
        with pytest.raises(Refusal):
            amendments.amend_allowance(**amend, **wrong)
    amendments.amend_allowance(exempt_end=jst("2023-10-07"), **amend)
    assert (excess(okinawa), doubts_on(okinawa, "2024-03")) == (112_149_532, [])


@pytest.mark.parametrize("way", ["recorded", "page", "asked"])
def test_an_outage_that_the_tso_causes_is_exempt_until_the_unit_is_back(world, chugoku, client_of, clock, way):
    clock.move_to(LATER)
    outage = trip(world, chugoku, "2023-11-28 10:00", None)
    if way == "page":
        clerk, url = client_of(world.clerk), reverse("outages:ask-relief", args=[outage.pk])
        assert clerk.get(url).context["form"].initial["end"] is None
        support.submit(clerk, url, {"kind": "tso_fault", "start": "2023-11-28T10:00", "reason": "系統事故"})
    elif way == "asked":
        accept(world, claim(world.operator, outage, "tso_fault", "2023-11-28 10:00"))
    else:
        claim(world.clerk, outage, "tso_fault", "2023-11-28 10:00")
    reports.report_recovery(actor=world.operator, outage=outage, end=jst("2024-02-20"), now=AFTER)
    assert (exempt(chugoku), excess(chugoku)) == ([("11-28 10:00", "02-20 00:00")], 0)
    assert list(doubts([chugoku], AFTER)) == []


def test_an_acceptance_that_ran_out_before_the_recovery_is_a_doubt_until_the_rest_is_answered(world, chugoku):
    outage = trip(world, chugoku, "2023-11-28 10:00", None)
    accept(world, claim(world.operator, outage, "force_majeure", "2023-11-28 10:00"))
    reports.report_recovery(actor=world.operator, outage=outage, end=jst("2024-02-20"), now=AFTER)
    # From 2 December it is out for 80 days: 1,200,000,000 × (80 − 50) ÷ 316
    assert (excess(chugoku), doubts_on(chugoku, "2024-03")) == (113_924_050, [("outage_relief_lapsed", 113_924_050)])
    rest = claim(world.operator, outage, "force_majeure", "2023-12-02")
    assert doubts_on(chugoku, "2024-03") == [("outage_relief_open", 113_924_050)]
    reliefs.reject_relief(actor=world.clerk, relief=rest, reason="対象外", now=AFTER)
    assert doubts_on(chugoku, "2024-03") == []


def test_an_end_that_the_clerk_chose_is_in_no_doubt(world, chugoku):
    outage = trip(world, chugoku, "2023-11-28 10:00", None)
    accept(world, claim(world.operator, outage, "force_majeure", "2023-11-28 10:00"), end=jst("2023-11-30"))
    reports.report_recovery(actor=world.operator, outage=outage, end=jst("2024-02-20"), now=AFTER)
    assert doubts_on(chugoku, "2024-03") == []
