"""Pages, the API and files refuse the same values."""

from dataclasses import replace

import pytest
from django.urls import reverse

from contracts.outages.models import Draft, Outage, Round
from contracts.outages.rules.warnings import DateChecker
from contracts.terms.forms import FORMS
from tests.outages.steps import BLACK_START, NOW, SHIKOKU, stop, submit
from tests.support import api_client, make_contract, text_of
from tests.uploads.sending import confirm, send

pytestmark = pytest.mark.usefixtures("clock")
YEARS = "2000年から2099年までの日付にしてください。"


def refusals(response):
    assert response.status_code == 400, response.content
    return {detail["field"]: detail["message"] for detail in response.json()["error"]["details"]}


@pytest.mark.parametrize("due_on", ["9999-12-31", "2100-01-01", "0001-01-01"])
def test_the_api_and_the_form_refuse_a_round_due_in_an_unknown_year(world, chugoku, client_of, due_on):
    call = {"fiscal_year": 2023, "due_on": due_on}
    answer = api_client(world.clerk).post("/api/v1/outage-rounds/", call | {"contract": chugoku.pk})
    assert refusals(answer) == {"due_on": YEARS}
    page = client_of(world.clerk).post(reverse("outages:call"), call | {"contracts": [chugoku.pk]})
    assert page.context["form"].errors == {"due_on": [YEARS]}
    assert not Round.objects.exists()


def test_a_round_may_be_due_on_the_last_known_day(world, chugoku):
    call = {"contract": chugoku.pk, "fiscal_year": 2023, "due_on": "2099-12-31"}
    assert api_client(world.clerk).post("/api/v1/outage-rounds/", call).json()["due_on"] == "2099-12-31"


@pytest.mark.parametrize(
    ("field", "value"),
    [
        ("start", "1999-12-31T23:59"),
        ("start", "0001-01-01T00:00"),
        ("end", "2100-01-01T00:00"),
        ("end", "9999-12-31T23:59Z"),
        ("available_kw", "-1"),
        ("available_kw", "0.0000001"),
        ("available_kw", "1000000000"),
        pytest.param("reason", "あ" * 2001, id="long-reason"),
    ],
)
def test_the_api_and_the_form_refuse_the_same_plan(world, chugoku, client_of, field, value):
    unit = chugoku.units.first().pk
    plan = {"unit": unit, "start": "2023-10-02T00:00", "end": "2023-10-07T00:00", "reason": "点検", field: value}
    assert list(refusals(api_client(world.operator).post("/api/v1/outages/", plan))) == [field]
    page = client_of(world.operator).post(reverse("outages:plan", args=[chugoku.pk]), plan)
    assert list(page.context["form"].errors) == [field]


@pytest.mark.parametrize(("person", "key"), [("clerk", "outages"), ("operator", "outage-reports")])
def test_a_file_is_refused_by_row_and_column(world, chugoku, client_of, person, key):
    rows = [
        "設備ID,区分,開始,終了,提供可能電力[kW],作業内容・原因",
        "G1,計画,1950/1/1 0:00,2023/10/7 0:00,,",
        "G1,計画,2023/10/2 0:00,2199/1/1 0:00,,",
        "G1,計画,2023/10/2 0:00,2023/10/7 0:00,0.0000001,",
        "G1,計画,2023/10/2 0:00,2023/10/7 0:00,," + "あ" * 2001,
        "G2,計画,2023/10/2 0:00,2023/10/7 0:00,," + "あ" * 2000,
    ]
    client = client_of(getattr(world, person))
    preview = send(client, chugoku, key, "\n".join(rows).encode())
    for place in ("2 開始 2000年から", "3 終了 2000年から", "4 提供可能電力[kW] 提供可能電力は", "5 作業内容・原因"):
        assert place in text_of(preview)
    assert "6 作業内容・原因" not in text_of(preview)
    confirm(client, preview, skip_unusable="on")
    assert (Outage.objects.count(), Draft.objects.count()) == (0, 0)


def test_only_the_rows_of_a_published_file_that_would_be_kept_are_checked(world, client_of):
    contract = make_contract(world, units={"G1": {"name": "見本発電所", "unit_number": ""}})
    head = "発電所名,ユニット名,認可出力,停止区分,種別,低下量,停止日時,復旧予定日,停止原因"
    old = "見本発電所,,50000,計画停止,,,1999/01/01 00:00,1999/01/02,"
    endless = "見本発電所,,50000,計画停止,,,2023/10/02 00:00,2150/01/01,"
    shown = text_of(send(client_of(world.clerk), contract, "outages", f"{head}\n{old}\n{endless}".encode()))
    assert f"3 復旧予定日 {YEARS}" in shown
    assert "2 停止日時" not in shown


def test_the_black_start_warning_cites_the_clause_of_the_form(world, monkeypatch):
    form = FORMS[SHIKOKU]
    monkeypatch.setitem(
        FORMS, "other", replace(form, id="other", black_start=replace(form.black_start, overlap_clause="第4条"))
    )
    for form_id, start, clause in ((SHIKOKU, "2023-10-02", "第1条"), ("other", "2023-10-20", "第4条")):
        contract = make_contract(world, form_id, units={"G1": BLACK_START, "G2": BLACK_START})
        submit(world, contract, start, f"{start} 12:00", code="G2", black_start=True)
        checker = DateChecker(contract, contract.units.get(code="G1"), NOW)
        (finding,) = checker.conflicts(stop(start, f"{start} 06:00", black_start=True))
        assert finding.message.endswith(f"に制約があります（{clause}）。")
