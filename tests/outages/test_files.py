from collections import Counter
from decimal import Decimal

import pytest
from django.urls import reverse

from billing.settlement.bundle.reading import read_bundle
from contracts.activity.models import Notice
from contracts.outages.models import Draft, Outage
from contracts.outages.selectors.outages import outages_for
from contracts.outages.services import proposals
from contracts.outages.services.loading import load_outages
from contracts.terms import records
from contracts.terms.faults import BadInput
from tests.outages.steps import CHUGOKU, LATER, NOW, accept, agree, approve, claim, spans, stop, trip
from tests.support import CASES, SHARED, jst, make_contract, text_of
from tests.uploads.sending import choose, confirm, send

HEAD = "設備ID,区分,開始,終了,提供可能電力[kW],ブラックスタート制約,免除理由"
HJKS_HEAD = "エリア,発電事業者,発電所コード,発電所名,発電形式,ユニット名,認可出力,停止区分,種別,低下量,停止日時,復旧見通し,復旧予定日,停止原因,最終更新日時"


def table(*rows):
    return "\n".join([HEAD, *rows]).encode()


def hjks(*rows):
    lines = [
        ",".join(
            f'"{cell}"' for cell in ("中国", "見本", "1", "見本発電所", "水力", *row.split("|"), "2023/12/01 10:00")
        )
        + ","
        for row in rows
    ]
    return "\r\n".join([HJKS_HEAD, *lines]).encode("cp932")


def take(client, contract, data, key="outages", **options):
    """Import a file, skipping what cannot be used. Returns the preview's text."""
    preview = send(client, contract, key, data, **options)
    if "このファイルの内容で置き換える" in text_of(preview):
        preview = choose(client, preview, answers={"again": "yes"})
    if b'name="seal"' in preview.content:
        confirm(client, preview, skip_unusable="on")
    return text_of(preview)


def versions():
    return list(Outage.objects.order_by("pk").values_list("pk", "version"))


def test_history_comes_back_row_for_row(world):
    inputs = read_bundle(CASES / "chugoku-i-year")
    contract = make_contract(world, CHUGOKU, units={unit.id: {} for unit in inputs.contract.units})
    rows = [*inputs.outages, inputs.outages[0]]
    load_outages(contract, rows, NOW)
    assert outages_for(contract) == rows
    too_fine = records.Outage(unit=rows[0].unit, planned=True, start=NOW, available_kw=Decimal("0.0000001"))
    with pytest.raises(BadInput):
        load_outages(contract, [too_fine], NOW)


def test_the_same_file_twice_changes_nothing_and_a_changed_row_is_a_correction(world, chugoku, client_of):
    clerk, row = client_of(world.clerk), "G1,計画外,2023-07-10 18:00,2023-07-12 06:00,10000,,"
    first = table(row, row, "G2,計画,2023-10-01 00:00,,,,乙の責")
    take(clerk, chugoku, first)
    before = versions()
    assert (len(before), Notice.objects.filter(recipient=world.operator).count()) == (3, 1)
    take(clerk, chugoku, first)
    assert versions() == before
    assert "置換" in take(clerk, chugoku, table("G2,計画,2023-10-01 00:00,2023-10-05 00:00,,,"))
    assert (spans(chugoku)[2:], outages_for(chugoku)[2].exemption) == ([("10-01 00:00", "10-05 00:00")], "")


def test_an_old_file_does_not_undo_what_the_parties_corrected(world, chugoku, client_of):
    clerk, data = client_of(world.clerk), table("G1,計画外,2023-07-10 18:00,2023-07-12 06:00,,,")
    take(clerk, chugoku, data)
    outage = Outage.objects.get()
    proposals.propose_correction(
        actor=world.operator,
        outage=outage,
        stoppage=stop("2023-07-10 19:00", "2023-07-11"),
        planned=False,
        reason="誤り",
        now=LATER,
    )
    approve(world.clerk, outage)
    take(clerk, chugoku, data)
    assert "OUT-0001 と内容が異なります" in take(
        clerk, chugoku, table("G1,計画外,2023-07-10 19:00,2023-07-15 00:00,,,")
    )
    assert spans(chugoku) == [("07-10 19:00", "07-11 00:00")]


@pytest.mark.parametrize("kind", ["csv", "xlsx"])
def test_an_export_imports_again_unchanged_here_and_in_a_fresh_contract(world, chugoku, client_of, kind):
    agree(world, chugoku, kw="1234.5")
    outage = trip(world, chugoku, end="2023-07-14 06:00")
    accept(world, claim(world.operator, outage, "force_majeure", "2023-07-10 20:00", "2023-07-12 09:00"))
    trip(world, chugoku, "2023-11-30 10:00", None)
    clerk, before = client_of(world.clerk), versions()
    exported = clerk.get(reverse("outages:export", args=[chugoku.pk]), {"format": kind}).content
    take(clerk, chugoku, exported, name=f"a.{kind}")
    take(client_of(world.operator), chugoku, exported, "outage-reports", name=f"a.{kind}")
    assert (versions(), Draft.objects.count()) == (before, 0)
    fresh = make_contract(world, CHUGOKU)
    take(clerk, fresh, exported, name=f"a.{kind}")
    assert outages_for(fresh) == outages_for(chugoku)
    assert len(outages_for(fresh)) == 5


def test_a_record_number_corrects_that_record_but_not_one_of_another_year(world, chugoku, client_of):
    clerk = client_of(world.clerk)
    for day in ("2023-07-10", "2023-07-11", "2022-05-01"):
        take(clerk, chugoku, f"{HEAD},記録番号\nG1,計画,{day} 09:00,{day} 17:00,,,,OUT-0001".encode())
    assert spans(chugoku) == [("07-11 09:00", "07-11 17:00"), ("05-01 09:00", "05-01 17:00")]


def test_one_bad_row_imports_nothing(world, chugoku, client_of):
    data = table("G1,計画,2023-10-01 00:00,2023-10-02 00:00,,,", "G1,計画,2023-10-05 00:00,2023-10-04 00:00,,,")
    assert "終了は開始より後" in take(client_of(world.clerk), chugoku, data)
    assert not Outage.objects.exists()
    assert send(client_of(world.operator), chugoku, "outages", data).status_code == 403


HJKS = hjks(
    "Ｇ１|400000|計画外停止|停止・設備故障||2023/07/10 18:00|あり|2023/07/11|設備\n不調",
    "Ｇ１|400000|出力低下|低下・送電線等制約|380000|2023/12/20 07:30|あり|2023/12/20|系統作業",
    "Ｇ１|400000|計画停止|停止・定期検査等||9999/05/17 11:30|あり|9999/05/17|削除",
    "Ｇ１|400000|計画停止|停止・定期検査等||2025/05/17 11:30|あり|2025/05/17|点検",
    "Ｇ９|400000|計画停止|停止・定期検査等||2023/05/17 11:30|あり|2023/05/17|点検",
)


def test_the_exchanges_layout(world, chugoku, client_of):
    clerk = client_of(world.clerk)
    confirm(clerk, send(clerk, chugoku, "outages", HJKS))
    assert not Outage.objects.exists()  # unusable rows are skipped only on confirmation
    preview = take(clerk, chugoku, HJKS)
    assert all(
        word in preview for word in ("9999", "提供期間に掛からない", "見本発電所 Ｇ９", "送電線等制約による停止が1行")
    )
    assert spans(chugoku) == [("07-10 18:00", "07-12 00:00"), ("12-20 07:30", "12-21 00:00")]
    take(clerk, chugoku, HJKS, exempt_grid="on")
    facts = [(row.planned, row.available_kw, bool(row.exemption)) for row in outages_for(chugoku)]
    assert facts == [(False, 0, False), (True, 20_000, True)]


def test_an_operators_file_makes_drafts_and_reports_and_no_exemption(world, chugoku, client_of, clock):
    clock.move_to(jst("2023-07-11 09:00"))
    operator = client_of(world.operator)
    for _again in range(2):
        take(operator, chugoku, HJKS, "outage-reports")
        assert (Draft.objects.count(), spans(chugoku)) == (1, [("07-10 18:00", None)])
    clock.move_to(jst("2023-07-13 09:00"))
    operator = client_of(world.operator)
    take(operator, chugoku, HJKS, "outage-reports")
    assert spans(chugoku) == [("07-10 18:00", "07-12 00:00")]
    preview = take(operator, chugoku, table("G2,計画外,2023-07-01 00:00,2023-07-02 00:00,100,,天災"), "outage-reports")
    assert "取り込みません" in preview
    assert (outages_for(chugoku)[1].exemption, outages_for(chugoku)[1].available_kw) == ("", 0)


@pytest.mark.skipif(not (SHARED / "real").exists(), reason="needs the public data")
def test_the_published_file_gives_the_outages_of_the_real_bundle(world, client_of):
    bundle = read_bundle(SHARED / "real" / "cases" / "chugoku-i-fy2023")
    units = {
        unit.id: {"name": unit.name, "unit_number": "", "contract_kw": unit.contract_kw}
        for unit in bundle.contract.units
    }
    contract, clerk = make_contract(world, CHUGOKU, units=units), client_of(world.clerk)
    data = (SHARED / "real" / "hjks_outages.csv").read_bytes()
    preview = take(clerk, contract, data)
    assert all(word in preview for word in ("俣野川発電所", "9999", "停止原因が「削除」"))
    assert Counter(outages_for(contract)) == Counter(bundle.outages)
    before = versions()
    take(clerk, contract, data)
    assert versions() == before
