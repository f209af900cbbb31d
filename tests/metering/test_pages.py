from datetime import date

import pytest
from django.urls import reverse

from billing.metering.selectors import series
from contracts.tabular.writing import to_csv
from tests.metering.values import file_of, stored
from tests.support import SHARED, api_client, make_contract, submit, text_of
from tests.uploads.sending import choose, confirm, send

real = pytest.mark.skipif(not SHARED.is_dir(), reason="the public data is not beside the project")


@pytest.fixture
def contract(world):
    return make_contract(world)


@pytest.fixture
def clerk(world, client_of):
    return client_of(world.clerk)


def page(name, contract, query=""):
    return f"{reverse(f'metering:{name}', args=[contract.pk])}?month=2023-07{query}"


def test_missing_days_are_listed_and_their_file_can_be_filled_in(clerk, contract):
    confirm(clerk, send(clerk, contract, "series", file_of([1, 2, *range(6, 31)]), kind="actual"))
    assert "62件（設備・種類・日）のうち、35件に欠測" in text_of(clerk.get(page("contract", contract)))
    assert "2023/07/03(月)～2023/07/05(水) 2023/07/31(月)" in text_of(clerk.get(page("missing", contract)))
    blank = clerk.get(page("missing", contract, "&kind=actual&export=csv")).content
    confirm(clerk, send(clerk, contract, "series", blank.replace(b"," * 48, b",5" * 48), kind="actual"))
    assert len(stored(contract)) == 31


@pytest.mark.parametrize("export", ["xlsx", "csv"])
def test_an_export_imports_again_unchanged(clerk, contract, export):
    confirm(clerk, send(clerk, contract, "series", file_of([1, 2], ["1.005", 0, None, 7]), kind="plan"))
    content = clerk.get(page("contract", contract, f"&kind=plan&export={export}")).content
    preview = send(clerk, contract, "series", content, kind="plan").context["preview"]
    assert (preview.added, preview.replaced, preview.unchanged) == (0, 0, 2)


def test_a_value_far_above_the_rating_is_doubted(clerk, contract):
    assert "定格出力を大きく超える" in text_of(
        send(clerk, contract, "series", file_of([1], 200_000_000), kind="actual")
    )


def test_a_day_is_corrected_by_hand_with_its_history(clerk, contract):
    confirm(clerk, send(clerk, contract, "series", file_of([1]), kind="actual"))
    url = reverse("metering:revise", args=[contract.units.get().pk, "2023-07-01", "actual"])
    typed = {f"slot{slot}": "100" for slot in range(1, 49)} | {"seen": 1, "reason": "計量器の故障"}
    assert "値が変わっていません" in text_of(submit(clerk, url, typed))
    shown = text_of(submit(clerk, url, typed | {"slot2": "１，２００.５"}))
    assert "00:30–01:00: 100 → 1,200.5" in shown and "計量器の故障" in shown and "UP-000001" in shown
    assert "他の人が内容を変更" in text_of(submit(clerk, url, typed))
    assert stored(contract) == {1: (2, 100_000, 1_200_500)}


def test_a_provider_sees_exactly_which_slots_differ(world, client_of, clerk, contract):
    confirm(clerk, send(clerk, contract, "series", file_of([1]), kind="actual"))
    operator = client_of(world.operator)
    assert send(operator, contract, "series", file_of([1]), kind="actual").status_code == 403
    confirm(operator, send(operator, contract, "own-series", file_of([1], [100, 90]), kind="actual"))
    shown = text_of(operator.get(page("differences", contract)))
    assert "照合した2コマのうち、1コマ" in shown and "00:30–01:00 100 90 -10" in shown
    assert operator.get(page("differences", contract, "&export=csv")).content.endswith(b",100,90,-10\r\n")


def test_another_company_gets_a_404(world, client_of):
    contract = make_contract(world, "winter-supply")
    day = [contract.units.get().pk, "2023-07-01"]
    urls = [
        page(name, contract, query)
        for name in ("contract", "missing", "differences", "market")
        for query in ("", "&export=csv")
    ]
    urls += [reverse("metering:day", args=day), reverse("metering:revise", args=[*day, "actual"])]
    for user, status in (
        (world.clerk, 200),
        (world.operator, 200),
        (world.rival_operator, 404),
        (world.other_clerk, 404),
    ):
        client = client_of(user)
        assert {client.get(url).status_code for url in urls} == {status}
        assert (contract.number in text_of(client.get(reverse("metering:index")))) == (status == 200)


def test_the_api_records_lists_and_names_gaps(world, contract):
    api = api_client(world.clerk)
    for first in ("1.5", "2.25"):
        body = {
            "contract": contract.pk,
            "kind": "actual",
            "days": [{"unit": "G1", "day": "2023-07-01", "kwh": [first] + [0] * 47}],
        }
        answer = api.post("/api/v1/series/", body)
    assert (answer.status_code, answer.json()) == (201, {"added": 0, "replaced": 1, "unchanged": 0})
    (day,) = api.get("/api/v1/series/?unit=G1&day_from=2023-07-01").json()["results"]
    assert (day["revision"], day["kwh"][:2]) == (2, ["2.25", "0"])
    assert api.get("/api/v1/series/?all_revisions=true").json()["count"] == 2
    missing = f"/api/v1/series/missing/?contract={contract.pk}&month=2023-07"
    assert [len(gap["days"]) for gap in api.get(missing).json()["results"]] == [30, 31]
    assert api.post("/api/v1/series/", body | {"days": body["days"] * 2}).status_code == 409
    rival = api_client(world.rival_operator)
    assert rival.get("/api/v1/series/").json()["count"] == 0
    assert (rival.get(missing).status_code, rival.post("/api/v1/series/", body).status_code) == (404, 400)


def test_market_prices_import_show_and_export(world, clerk):
    contract = make_contract(world, "winter-supply")
    data = to_csv(
        ["受渡日", "時刻コード", "エリアプライス四国(円/kWh)"], [["2023/07/01", 1, "7.80"], ["2023/07/01", 2, "9.10"]]
    )
    confirm(clerk, send(clerk, contract, "jepx", data))
    assert "7.80～9.10 2" in text_of(clerk.get(page("market", contract)))
    assert (
        send(clerk, contract, "jepx", clerk.get(page("market", contract, "&export=xlsx")).content)
        .context["preview"]
        .unchanged
        == 1
    )
    assert api_client(world.operator).get("/api/v1/market-prices/").json()["results"][0]["area_prices"][:3] == [
        "7.80",
        "9.10",
        None,
    ]


@real
def test_occto_uploads_as_it_is(world, clerk):
    units = {"S1": {"name": "坂出発電所", "unit_number": "1号機"}, "T": {"name": "橘湾火力", "unit_number": ""}}
    contract = make_contract(world, units=units, start=date(2026, 4, 1), end=date(2027, 3, 31))
    preview = send(clerk, contract, "series", (SHARED / "real/occto_units_2026q2.csv").read_bytes(), kind="actual")
    preview = choose(clerk, preview, units={"四国電力　橘湾発電所 単独": "T"})
    upload = confirm(clerk, preview, skip_unusable="on").context["upload"]
    assert (upload.added, len(upload.report["skipped"])) == (2 * 91, 63)


@real
def test_an_area_file_and_both_exchange_files_upload_as_they_are(world, clerk):
    contract = make_contract(world, "winter-supply", start=date(2025, 4, 1), end=date(2025, 4, 30))
    preview = send(
        clerk, contract, "series", (SHARED / "real/area/eria_jukyu_202504_09.csv").read_bytes(), kind="actual"
    )
    confirm(clerk, choose(clerk, preview, answers={"column": "火力lng", "unit": "G1"}))
    assert series.series_for(contract, "actual", contract.start, contract.end).wh[0, 0] == 1456 * 500_000
    for name in ("jepx_spot_2025", "jepx_spot_summary_2024"):
        confirm(clerk, send(clerk, contract, "jepx", (SHARED / f"real/{name}.csv").read_bytes()))
    assert len(series.market_prices_for(contract)) == (365 + 17) * 48
