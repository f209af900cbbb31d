"""The page, the API and a file hold a unit's values to the same checks."""

import pytest

from contracts.common.forms import REASON_LENGTH
from contracts.registry.forms.units import UnitTermsForm
from contracts.registry.importers.resources import read_units
from contracts.registry.models import ChangeRequest
from contracts.registry.selectors import table_on
from contracts.tabular.reading import FileReading
from tests.support import api_client, make_contract


@pytest.fixture
def contract(world):
    return make_contract(world)


def on_page(contract, code, **values):
    data = {"code": code, "name": "新発電所", "meter_factor": "1", "mode": "correction", "reason": "増設"} | values
    table = table_on(contract, contract.start)
    return set(UnitTermsForm(contract=contract, table=table, code="", kind="generator", data=data).errors)


def through_api(world, contract, *codes, values=None, **more):
    units = [{"code": code, "values": {"name": "新発電所"} | (values or {})} for code in codes]
    body = {"contract": contract.pk, "effective_on": "2023-09-01", "reason": "増設", "units": units} | more
    response = api_client(world.operator).post("/api/v1/change-requests/", body)
    return response.status_code, [each["field"] for each in response.json().get("error", {}).get("details", [])]


def in_file(contract, text):
    reading = FileReading("別紙.csv", text.encode())
    found = read_units(reading, contract, table_on(contract, contract.start))
    return [(fault.row, fault.column) for fault in reading.faults] or list(found.wanted)


def test_a_new_unit_is_taken_by_all_three(world, contract):
    assert on_page(contract, "G2") == set()
    assert through_api(world, contract, "G2") == (201, [])
    assert in_file(contract, "設備ID,契約電源等\nG2,新発電所\n") == ["G2"]


@pytest.mark.parametrize("code", ["g1", "Ｇ１", "G 1", "G" * 61])
def test_a_code_that_is_too_long_or_spells_another_is_refused_by_all_three(world, contract, code):
    assert on_page(contract, code) == {"code"}
    assert through_api(world, contract, code)[0] == 400
    assert in_file(contract, f"設備ID,契約電源等\n{code},新発電所\n") == [(2, "設備ID")]


def test_two_new_codes_may_not_spell_each_other(world, contract):
    assert through_api(world, contract, "X1", "x1") == (400, ["units"])
    assert in_file(contract, "設備ID,契約電源等\nX1,東\nx1,西\n") == [(3, "設備ID")]
    assert in_file(contract, "設備ID,契約電源等\ng2,東\n,西\n") == ["g2", "G3"]


@pytest.mark.parametrize(
    ("name", "header", "value"),
    [
        ("rated_kw", "定格出力[kW]", "1000000000000"),
        ("rated_kw", "定格出力[kW]", "0.0001"),
        ("rated_kw", "定格出力[kW]", "-1"),
        ("voltage_kv", "電圧[kV]", "10000"),
        ("meter_factor", "送電端補正係数", "100"),
        ("black_start_annual_fee", "ブラックスタート機能維持費", "-1"),
        ("black_start_annual_fee", "ブラックスタート機能維持費", "100000000000001"),
        ("unit_number", "号機", "1" * 41),
    ],
)
def test_a_value_out_of_range_is_refused_by_all_three(world, contract, name, header, value):
    assert on_page(contract, "G2", **{name: value}) == {name}
    assert through_api(world, contract, "G2", values={name: value}) == (400, [f"units.0.values.{name}"])
    assert in_file(contract, f"設備ID,契約電源等,{header}\nG2,新発電所,{value}\n") == [(2, header)]


@pytest.mark.parametrize(
    ("name", "value"),
    [("effective_on", "9999-12-31"), ("effective_on", "0001-01-01"), ("reason", "あ" * (REASON_LENGTH + 1))],
    ids=["late", "early", "long"],
)
def test_a_requests_own_fields_are_checked_as_on_the_page(world, contract, name, value):
    assert name in on_page(contract, "G2", **{name: value})
    assert through_api(world, contract, "G2", **{name: value}) == (400, [name])
    assert not ChangeRequest.objects.exists()


def test_the_api_writes_out_the_longest_band_edge_that_a_file_can_store(world):
    contract = make_contract(world, units={"G1": {"output_bands": ["0", "9" * 19]}})
    response = api_client(world.clerk).get(f"/api/v1/units/{contract.units.get().pk}/")
    assert response.json()["terms"][0]["output_bands"] == ["0.000", "9" * 19 + ".000"]
