"""The preview puts what was not read, and its other warnings, where a clerk cannot miss them."""

from datetime import date

import pytest
from django.core.files.uploadedfile import SimpleUploadedFile
from django.urls import reverse
from playwright.sync_api import expect

from contracts.tabular.series import WIDE_HEADERS
from tests.browser import look
from tests.metering.values import stored
from tests.support import api_client, make_contract, text_of
from tests.tabular.saving import STRUCK, as_xlsx
from tests.uploads.sending import confirm, send

DAYS = [["G1", (date(2023, 7, day), "yyyy/m/d"), *[90_000] * 48] for day in range(1, 9)]
CANCELLED = [(cell, STRUCK) for cell in ("G1", "2023/7/9", *[90_000] * 48)]
BOOK = as_xlsx(
    {"追加分": [["号機", "いつ", "量"], ["G1", "7/10", 5]], "7月": [WIDE_HEADERS, *DAYS, CANCELLED]},
    lambda sheet: sheet.set_row(2, None, None, {"hidden": True}),
)


@pytest.fixture
def contract(world):
    return make_contract(world)


def test_what_was_not_read_is_not_said_to_be_the_same_as_what_is_stored(world, contract, client_of):
    clerk = client_of(world.clerk)
    assert "シート「追加分」は読んでいません" in text_of(
        confirm(clerk, send(clerk, contract, "series", BOOK, kind="actual"))
    )
    assert list(stored(contract)) == list(range(1, 9))
    again = text_of(send(clerk, contract, "series", BOOK, kind="actual"))
    assert "読んでいないデータは、比べていません" in again and "何も変わりません" not in again


def test_the_api_gives_the_same_warnings(world, contract):
    fields = {"importer": "series", "contract": contract.pk, "options": '{"kind": "actual"}'}
    answer = api_client(world.clerk).post(
        "/api/v1/uploads/preview/", fields | {"file": SimpleUploadedFile("a.xlsx", BOOK)}, format="multipart"
    )
    places = {(warning["column"], warning["row"]) for warning in answer.json()["warnings"]}
    assert places == {("7月", 10), ("7月", 3), ("追加分", None)}


def test_the_page_begins_with_them(world, contract, page_of):
    page = page_of(world.clerk)
    page.goto(reverse("uploads:new", args=[contract.pk, "series"]))
    page.get_by_label("実績", exact=True).check()
    page.set_input_files("[name=file]", {"name": "7月.xlsx", "mimeType": "application/octet-stream", "buffer": BOOK})
    page.get_by_role("button", name="内容を確認する").click()
    expect(page.get_by_role("link", name="読んでいないデータが2件あります").first).to_be_in_viewport()
    expect(page.get_by_role("link", name="注意が1件あります").first).to_be_in_viewport()
    look(page, "upload-cautions")
