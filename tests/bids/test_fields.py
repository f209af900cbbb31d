"""The API takes what the pages take, and the price table is named as the contract's form names it."""

from io import BytesIO

import pytest
from django.urls import reverse
from openpyxl import load_workbook

from contracts.bids.rules.labels import url_of
from tests.bids.steps import CHUGOKU, WEEK
from tests.support import make_contract, text_of

pytestmark = pytest.mark.usefixtures("clock")
YEARS = "2000年から2099年まで"
UNIT = {"unit": "G1", "v1": [{"lower": 0, "price": 10}], "v2": [{"lower": 0, "price": 9}]}


def post(client, path, **body):
    return client.post(f"/api/v1/{path}/", body, content_type="application/json")


@pytest.mark.parametrize("day", ["0001-01-02", "1999-12-31", "2100-01-02", "9999-12-31"])
def test_every_date_is_held_to_the_pages_years(world, operator, day):
    contract, moment = make_contract(world).pk, f"{day}T00:00"
    body = {"contract": contract, "week": "2023-07-01", "units": [UNIT]}
    changes = [{"week": day}, {"start": moment}, {"end": moment}, {"units": [UNIT | {"day": day}]}]
    answers = [
        *(post(operator, "prices/changes", **body | change) for change in changes),
        operator.get("/api/v1/prices/deadlines/", {"since": day}),
        operator.get("/api/v1/prices/in-force/", {"contract": contract, "at": moment}),
    ]
    assert [(each.status_code, YEARS in str(each.json())) for each in answers] == [(400, True)] * 6


def test_a_reason_and_an_answer_take_2000_characters(world, operator, client_of):
    body = {"contract": make_contract(world, CHUGOKU).pk, "week": "2023-07-01", "units": [UNIT]}
    assert post(operator, "price-requests", **body, reason="あ" * 2001).status_code == 400
    asked = post(operator, "price-requests", **body, reason="あ" * 2000).json()["request"]
    clerk, path = client_of(world.clerk), f"price-requests/{asked['id']}/reject"
    assert [post(clerk, path, answer="あ" * length).status_code for length in (2001, 2000)] == [400, 200]


@pytest.mark.parametrize(("form", "name"), [(CHUGOKU, "別紙2"), ("shikoku-ii-frequency", "単価表")])
def test_the_price_table_has_the_forms_own_name(world, operator, form, name):
    contract = make_contract(world, form)
    assert f"契約書の{name}の様式" in text_of(operator.get(reverse("uploads:new", args=[contract.pk, "prices"])))
    sheet = load_workbook(BytesIO(operator.get(url_of("export", contract.pk, week=WEEK)).content)).active
    assert (sheet.title, sheet["A1"].value) == (name, f"{name} 申出単価（{contract.number}）")
