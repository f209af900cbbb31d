"""What an uploaded series takes from the contract: the kind asked for, the ratings, and a load's sites."""

from contracts.registry.models import Site, UnitTerms
from contracts.tabular.writing import to_csv
from tests.metering.values import stored
from tests.support import make_contract, text_of
from tests.uploads.sending import confirm, send

FIRST, SECOND = "0800000000150000000001", "0800000000150000000002"


def test_the_kind_chosen_decides_the_column(world, client_of):
    contract, clerk = make_contract(world), client_of(world.clerk)
    headers = ["設備ID", "日付", "時刻コード", "計画電力量[kWh]", "実績電力量[kWh]"]
    preview = send(clerk, contract, "series", to_csv(headers, [["G1", "2023/7/1", 1, 1000, 2000]]), kind="plan")
    assert "列「実績電力量[kWh]」は読んでいません" in text_of(preview)
    confirm(clerk, preview)
    assert stored(contract, "plan")[1][1] == 1_000_000


def test_values_a_thousand_times_off_the_rating_are_pointed_out(world, client_of):
    contract, clerk = make_contract(world, units={"G1": {"rated_kw": 350_000}}), client_of(world.clerk)
    for value, said in ((90, "1,000分の1"), (90_000_000, "大きく超える")):
        data = to_csv(["日付", "時刻コード", "電力量"], [["2023/7/1", 1, value]])
        assert said in text_of(send(clerk, contract, "series", data, kind="actual"))


def test_a_loads_sites_are_summed_and_must_come_together(world, client_of):
    contract = make_contract(world, units={"G1": {"kind": "load", "loss_rate": "0.04"}, "G2": {}})
    for number in (FIRST, SECOND):
        Site.objects.create(terms=UnitTerms.objects.get(unit__code="G1"), name="工場", point_number=number)
    clerk, headers = client_of(world.clerk), ["供給地点特定番号", "日付", "時刻コード", "電力量[kWh]"]
    rows = [[FIRST, "2023/7/1", 1, 90], [SECOND, "2023/7/1", 1, 70]]
    confirm(clerk, send(clerk, contract, "series", to_csv(headers, rows), kind="actual"))
    assert stored(contract)[1][1] == 160_000

    alone = send(clerk, contract, "series", to_csv(headers, rows[:1]), kind="actual")
    assert f"G1 {SECOND}）の値がファイルにありません" in text_of(alone)
    confirm(clerk, alone)
    assert stored(contract)[1][1] == 160_000
