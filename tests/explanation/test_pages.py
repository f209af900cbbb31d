import html
import io
import re

import pytest
from django.urls import reverse
from python_calamine import CalamineWorkbook

from billing.statements.services.runs import calculate
from contracts.activity.models import AuditEntry
from contracts.terms.clock import Month
from tests.support import jst, make_contract, text_of


def charge_url(run, key):
    return reverse("explanation:charge", args=[run.pk, key])


def baseline_url(contract_id):
    return reverse("explanation:baseline", args=[contract_id])


def first_part(response):
    found = re.search(r'<th scope="row"><a href="([^"]+)"', response.content.decode())
    return found and html.unescape(found[1])


@pytest.mark.parametrize(
    ("case", "period"),
    [
        ("shikoku-ended", "2024-02"),
        ("chugoku-ii-ended", "2018-11"),
        ("chugoku-i-cap", "2024-03"),
        ("okinawa-ended", "2025-01"),
        ("winter-market", "2023-02"),
        ("winter-dispatch-only", "2023-02"),
    ],
)
def test_every_amount_of_every_form_opens_down_to_its_figures(world, client_of, run_of, case, period):
    run, client = run_of(case, period), client_of(world.viewer)
    result = run.load_result()
    assert result.documents
    for document in result.documents:
        text = text_of(client.get(reverse("explanation:document", args=[run.pk, document.kind])))
        assert f"合計 {document.total:,}" in text
        assert f"{result.payments[0].due_on:%Y}" in text
    for key, amount in result.charges.items():
        response = client.get(charge_url(run, key))
        assert f"金額（税抜） {amount:,}円" in text_of(response)
        assert "一致しません" not in text_of(response)
        while url := first_part(response):
            response = client.get(url)
            assert response.status_code == 200
        assert re.search("計算の過程|項目 金額.* 計算", text_of(response))


def test_the_workbook_downloads_whole_or_by_unit_and_is_logged(world, client_of, run_of):
    run, client = run_of("shikoku-one-slot", "2023-07"), client_of(world.finance)
    url = reverse("explanation:workbook", args=[run.pk])
    before = AuditEntry.objects.count()
    for query, sheets in (("", ["総括", "上げ調整電力量料金"]), ("?unit=G1", ["上げ調整電力量料金"])):
        book = CalamineWorkbook.from_filelike(io.BytesIO(client.get(url + query).content))
        assert book.sheet_names[: len(sheets)] == sheets
        assert 280_000 in [row[5] for row in book.get_sheet_by_name("上げ調整電力量料金").to_python()]
    assert AuditEntry.objects.count() == before + 2
    assert client.get(f"{url}?unit=G9").status_code == 404


def test_what_is_not_there_or_not_yours_is_not_found(world, client_of, run_of):
    run, clerk = run_of("winter-failing", "2023-02"), client_of(world.clerk)
    of_run = [
        charge_url(run, "base_fee"),
        reverse("explanation:document", args=[run.pk, run.load_result().documents[0].kind]),
        reverse("explanation:workbook", args=[run.pk]),
        f"{baseline_url(run.contract_id)}?run={run.pk}",
    ]
    assert {clerk.get(url).status_code for url in of_run} == {200}
    # The provider sees the TSO's run only once it is issued.
    for stranger in (world.rival_operator, world.other_clerk, world.operator):
        assert {client_of(stranger).get(url).status_code for url in of_run} == {404}
    assert client_of(world.rival_operator).get(baseline_url(run.contract_id)).status_code == 404

    other = make_contract(world)
    failed = calculate(actor=world.clerk, contract=other, period=Month(2023, 7), now=jst("2023-09-01 10:00"))
    absent = [
        charge_url(run, "up_energy"),
        charge_url(run, "base_fee") + "?at=nothing",
        charge_url(failed, "up_energy"),
        reverse("explanation:document", args=[run.pk, "rebate_statement"]),
        baseline_url(other.pk),
        f"{baseline_url(make_contract(world, 'winter-supply').pk)}?run={run.pk}",
        f"{baseline_url(run.contract_id)}?run=x",
    ]
    assert {clerk.get(url).status_code for url in absent} == {404}


def test_a_run_whose_stored_inputs_are_lost_says_so(world, client_of):
    contract = make_contract(world, "chugoku-i-frequency")
    run = calculate(actor=world.clerk, contract=contract, period=Month(2023, 7), now=jst("2023-09-01 10:00"))
    run.bundle.storage.delete(run.bundle.name)
    response = client_of(world.clerk).get(charge_url(run, "base_fee"))
    assert response.status_code == 503
    assert "入力ファイルを読めません" in text_of(response)


def test_the_baseline_page_needs_no_run_and_shows_each_activation(world, client_of, contract_of):
    url, client = baseline_url(contract_of("winter-scarce-days").pk), client_of(world.operator)
    starts = re.findall(r'<option value="(\d+)"', client.get(url).content.decode())
    texts = " ".join(text_of(client.get(url, {"start": start})) for start in starts[::3])
    for said in ("発動日から補充", "除外（発動のあった日）", "対象外（平日・休日", "当日調整"):
        assert said in texts


def test_the_baseline_page_says_what_it_waits_for(world, client_of):
    client = client_of(world.clerk)
    assert "発動がまだありません" in text_of(client.get(baseline_url(make_contract(world, "winter-supply").pk)))
    blank = make_contract(
        world, "winter-supply", units={"L1": {"kind": "load", "loss_rate": None}}, terms={"capacity_price": None}
    )
    assert "容量価格" in text_of(client.get(baseline_url(blank.pk)))
