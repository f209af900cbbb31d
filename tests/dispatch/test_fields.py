"""Pages, the API and files take the same values."""

from decimal import Decimal

import pytest
from django.urls import reverse

from contracts.dispatch.models import Activation
from tests.dispatch.build import past
from tests.support import api_client, submit
from tests.uploads.sending import send

YEARS = "2000年から2099年まで"
ACTIVATIONS = "区分,開始,終了,入札免除電力[kW],免除理由\n市場供出指示,2024-01-10 16:00,2024-01-10 19:00,"
TRADES = "日付,時刻コード,市場,入札量[kWh],約定量[kWh],約定価格[円/kWh]\n"


def skipped(preview):
    return [(fault.row, fault.column) for fault in preview.context["found"].reading.skipped]


def test_a_reason_takes_2000_characters_on_the_page_and_in_the_api(world, winter, client_of):
    by_page, by_api = past(world, winter), past(world, winter, "2024-01-11 16:00")
    page, api = client_of(world.clerk), api_client(world.clerk)
    for length, status in ((2001, "recorded"), (2000, "void")):
        submit(page, reverse("dispatch:void", args=[by_page.pk]), {"reason": "あ" * length})
        api.post(f"/api/v1/activations/{by_api.pk}/void/", {"reason": "あ" * length})
        assert list(Activation.objects.values_list("status", flat=True)) == [status, status]


@pytest.mark.parametrize(
    ("kw", "length", "column"),
    [("0.0001", 2000, None), ("0.00001", 1, "入札免除電力[kW]"), ("1", 2001, "免除理由")],
)
def test_a_relief_has_the_same_limits_everywhere(world, winter, client_of, kw, length, column):
    page, values = client_of(world.clerk), {"excused_kw": kw, "exemption": "あ" * length}
    preview = send(page, winter, "activations", f"{ACTIVATIONS}{kw},{values['exemption']}\n".encode())
    assert skipped(preview) == ([(2, column)] if column else [])
    by_page, by_api = (past(world, winter, f"2024-01-{day} 16:00", kind="market") for day in (10, 11))
    submit(page, reverse("dispatch:relieve", args=[by_page.pk]), values)
    api_client(world.clerk).post(f"/api/v1/activations/{by_api.pk}/relieve/", values)
    assert list(Activation.objects.values_list("excused_kw", flat=True)) == [0 if column else Decimal(kw)] * 2


@pytest.mark.parametrize(
    ("key", "table", "column"),
    [
        ("starts", "設備ID,区分,起動日時,停止日時\nG1,実績,2024-01-10 06:00,1950-01-09 22:00", "停止日時"),
        ("overpower", "設備ID,開始,終了\nG1,2024-01-10 06:00,2199-01-10 08:00", "終了"),
    ],
)
def test_a_file_is_held_to_the_pages_years(world, thermal, client_of, key, table, column):
    preview = send(client_of(world.clerk), thermal, key, table.encode())
    assert skipped(preview) == [(2, column)] and YEARS in preview.text
    assert preview.context["preview"].added == 0


def test_a_refused_trade_is_named_by_its_row_and_column(world, winter, client_of):
    rows = "2024-01-10,33,スポット,5000,1,40.0000001\n2199-01-10,33,スポット,5000,0,\n"
    preview = send(client_of(world.operator), winter, "trades", (TRADES + rows).encode())
    assert skipped(preview) == [(2, "約定価格[円/kWh]"), (3, "日付")]


@pytest.mark.parametrize(("year", "status"), [(1999, 400), (2099, 201), (2100, 400), (9999, 400)])
def test_the_api_takes_the_pages_years(world, thermal, year, status):
    run = {"unit": thermal.units.get(code="G1").pk, "start": "2024-01-10T06:00", "end": f"{year}-12-31T08:00"}
    answer = api_client(world.clerk).post("/api/v1/overpower/", run)
    assert (answer.status_code, YEARS in str(answer.json())) == (status, status == 400)


@pytest.mark.parametrize(("day", "status"), [("1999-12-31", 404), ("2099-12-31", 200), ("2100-01-01", 404)])
def test_so_does_the_address_of_a_days_grid(world, winter, client_of, day, status):
    assert client_of(world.operator).get(reverse("dispatch:trade-day", args=[winter.pk, day])).status_code == status
