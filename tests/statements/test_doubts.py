"""Every way to issue a run shows the same doubts, and none that arises meanwhile slips through."""

import re
from datetime import date, timedelta

import pytest
import time_machine
from django.urls import reverse

from billing.statements.models import Issue, Job, JobItem
from billing.statements.selectors.issue_doubts import doubts_about_issuing
from billing.statements.services import jobs
from contracts.activity.models import AuditEntry
from contracts.activity.services.audit import log
from contracts.common.doubts import Doubt
from contracts.outages.models import Outage
from contracts.parties.models import Company
from contracts.terms.clock import Month
from contracts.terms.text import msg
from portal import wiring
from tests.statements.steps import JULY, NOW, calculate, issue, load
from tests.support import api_client, jst, make_contract, submit, text_of

pytestmark = pytest.mark.usefixtures("no_typesetting")
OVERLAP = "別の停止と重なっています"


@pytest.fixture(autouse=True)
def clock():
    with time_machine.travel(NOW):
        yield


@pytest.fixture
def contract(world):
    return make_contract(world, "chugoku-i-frequency", start=JULY.first)


@pytest.fixture
def raised(monkeypatch):
    """Doubts that stand for another app's."""
    found = []
    monkeypatch.setattr(wiring, "DOUBTS", (*wiring.DOUBTS, lambda contracts, now: found))
    return found


def doubt(contract, name, first=None, last=None):
    message = msg("記録 %(name)s を確かめてください。", name=name)
    return Doubt(code=name, contract_id=contract.pk, message=message, url="/", first_day=first, last_day=last)


def codes(run):
    return [each.code for each in doubts_about_issuing([run], NOW)[run.pk]]


def plant_outages(contract, count):
    """All but the first lie within it, so each brings a warning and none changes a figure."""
    unit, first = contract.units.get(), Outage.objects.count()
    for number in range(first, first + count):
        span = {"start": jst("2023-07-10 00:00") + timedelta(minutes=number), "end": jst("2023-07-10 12:00")}
        outage = Outage.objects.create(
            unit=unit,
            number=f"OUT-{number:04}",
            planned=False,
            status="recorded",
            is_actual=True,
            created_at=NOW,
            **span,
        )
    log(None, msg("停止を登録"), outage, contract=contract, at=NOW)


def confirm(client, url, page, data=None):
    hidden = dict(re.findall(r'name="(_once|_doubts)" value="([^"]*)"', page.text))
    return client.post(url, hidden | (data or {}) | {"_step": "confirm"}, follow=True)


def test_all_53_warnings_are_given_in_words_singly_in_bulk_and_by_the_api(world, contract, client_of):
    plant_outages(contract, 54)
    run, finance = calculate(world, contract), client_of(world.finance)
    single = finance.get(reverse("statements:issue", args=[run.pk]))
    bulk = finance.post(reverse("statements:bulk-issue", args=["2023-07"]), {"targets": f"{contract.pk}:{run.pk}"})
    for page in (single, bulk, finance.get(run.get_absolute_url())):
        assert text_of(page).count(OVERLAP) == 53 and "OUT-0053" in page.text
    assert f"{contract.number} OUT-0053" in text_of(bulk)

    api = api_client(world.finance)
    before, issued = api.get(f"/api/v1/runs/{run.pk}/").json(), api.post(f"/api/v1/runs/{run.pk}/issue/")
    assert issued.status_code == 201 and issued.json()["doubts"] == before["doubts"]
    assert [each["code"] for each in before["doubts"] if OVERLAP in each["message"]] == ["run_warning"] * 53
    assert api_client(world.operator).get(f"/api/v1/runs/{run.pk}/").json()["doubts"] == []


def test_a_warning_that_came_after_the_run_and_changes_no_figure_is_shown(world):
    contract = make_contract(world, "chugoku-i-frequency", start=JULY.first)
    run = calculate(world, contract)
    assert "run_warning" not in codes(run)
    span = {"start": jst("2023-07-10 00:00"), "end": jst("2023-07-10 12:00"), "available_kw": 60_000}
    outage = Outage.objects.create(
        unit=contract.units.get(), number="OUT-1", planned=False, status="recorded", created_at=NOW, **span
    )
    log(None, msg("停止を登録"), outage, contract=contract, at=NOW)
    assert "run_warning" in codes(run)


@pytest.mark.parametrize(
    ("form", "period", "months"),
    [
        ("chugoku-i-frequency", "2023-07", ["2023-07"]),
        ("okinawa-i-gf", "2023-07", ["2023-06", "2023-07"]),
        ("chugoku-i-frequency", "2024-03", ["2023-04", "2023-06", "2023-07", "2023-08"]),
    ],
)
def test_a_period_has_the_doubts_of_the_days_that_it_settles(world, raised, form, period, months):
    contract, other = make_contract(world, form), make_contract(world, form)
    for month in map(Month.parse, ("2023-04", "2023-06", "2023-07", "2023-08")):
        raised += [doubt(contract, str(month), month.last, month.last), doubt(other, f"2-{month}")]
    assert [code for code in codes(calculate(world, contract, period)) if code[0] == "2"] == months


def test_a_gap_a_large_change_and_a_missing_number_are_doubts(world):
    contract = make_contract(world, "chugoku-i-frequency", start=date(2023, 5, 1))
    assert codes(calculate(world, contract, "2023-05")) == []
    issue(world, contract, "2023-05")
    calculate(world, contract, "2023-06")
    Company.objects.filter(pk=world.provider.pk).update(registration_number="")
    contract.units.get().terms.update(annual_fee=2_400_000_000)
    run = calculate(world, contract)
    found = {each.code: str(each) for each in doubts_about_issuing([run], NOW)[run.pk]}
    assert list(found) == ["large_change", "earlier_period_not_issued", "no_registration_number"]
    # A fee of 100,000,000 a month is 111,167,255 with both taxes, and twice the fee is 222,334,511.
    assert "+111,167,25" in found["large_change"] and "2023年6月" in found["earlier_period_not_issued"]


def test_periods_before_the_first_issue_are_named_at_that_issue_only(world):
    contract = make_contract(world, "chugoku-i-frequency")
    assert codes(calculate(world, contract)) == ["earlier_period_not_issued"] * 3
    issue(world, contract)
    assert codes(calculate(world, contract, "2023-08")) == []


@pytest.mark.bad_records
def test_a_source_that_fails_is_a_doubt_before_the_issue(world, contract, monkeypatch):
    monkeypatch.setattr(wiring, "DOUBTS", (lambda contracts, now: 1 // 0,))
    assert codes(calculate(world, contract)) == ["unreadable"]


@pytest.mark.parametrize("in_bulk", [False, True])
def test_a_doubt_that_arises_before_the_click_stops_it_once(world, contract, client_of, raised, in_bulk):
    run, finance = calculate(world, contract), client_of(world.finance)
    url = reverse("statements:bulk-issue", args=["2023-07"]) if in_bulk else reverse("statements:issue", args=[run.pk])
    ticked = {"targets": f"{contract.pk}:{run.pk}"} if in_bulk else {}
    page = finance.post(url, ticked)
    raised.append(doubt(contract, "A"))
    page = confirm(finance, url, page, ticked)
    assert "新着" in page.text and "記録 A" in page.text and not Issue.objects.exists() and not Job.objects.exists()
    confirm(finance, url, page, ticked)
    assert (Job if in_bulk else Issue).objects.count() == 1


def test_a_doubt_that_arises_while_the_job_waits_is_shown_before_the_retry(world, contract, client_of, raised):
    run, finance = calculate(world, contract), client_of(world.finance)
    raised.append(doubt(contract, "A"))
    submit(finance, reverse("statements:bulk-issue", args=["2023-07"]), {"targets": f"{contract.pk}:{run.pk}"})
    raised.append(doubt(contract, "B"))
    item = JobItem.objects.get()
    jobs.work(item.pk, NOW)
    results = text_of(finance.get(item.job.get_absolute_url()))
    assert "要確認事項が1件増えた" in results and "記録 B" in results and not Issue.objects.exists()

    url = reverse("statements:retry", args=[item.job_id])
    page = finance.post(url)
    assert "記録 B" in page.text and JobItem.objects.get().status == "failed"
    confirm(finance, url, page)
    jobs.work(item.pk, NOW)
    assert Issue.objects.get().run == run
    seen = AuditEntry.objects.filter(subject_type="statements.jobitem").first()
    assert "記録 B" in text_of(finance.get(reverse("activity:entry", args=[seen.pk])))


def test_the_early_notice_of_quantities_shows_them_too(world, client_of, raised):
    contract = load("shikoku-one-slot")
    raised.append(doubt(contract, "A"))
    url = reverse("statements:notify-quantities", args=[calculate(world, contract).pk])
    assert "記録 A" in client_of(world.finance).post(url).text
