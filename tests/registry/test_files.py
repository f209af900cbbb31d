import io
from decimal import Decimal

import pytest
import xlsxwriter
from django.core.files.uploadedfile import SimpleUploadedFile
from django.urls import reverse
from pypdf import PdfReader

from contracts.activity.models import AuditEntry
from contracts.registry.importers.resources import read_units
from contracts.registry.models import ChangeRequest
from contracts.registry.rules import unit_fields
from contracts.registry.selectors import table_on
from contracts.registry.services import drafts
from contracts.tabular.reading import Choices, FileReading
from contracts.terms.forms import FORMS
from tests.registry.steps import CHUGOKU_I, CHUGOKU_II, NOW, OKINAWA, POINT, SHIKOKU, WINTER, agree, value_on
from tests.support import make_contract, text_of

SITES = [
    {"name": "髙見本㈱ 第1工場", "address": "見本市", "voltage_kv": "6.6", "point_number": POINT},
    {"name": "=第2工場", "address": "", "voltage_kv": None, "point_number": POINT[:-1] + "2"},
]
EVERYTHING = {
    "name": "見本発電所", "aggregator": "見本アグリ", "address": "見本市", "rated_kw": "140000.5", "contract_kw": "14001",
    "voltage_kv": "187", "point_number": POINT, "power_factor": "92.5", "electrical_system": "交流三相3線式",
    "frequency_hz": 60, "receiving_point": "引込口", "response_minutes": 180, "remarks": "備考です", "sites": SITES,
    "annual_fee": 1_200_000_005, "monthly_fee": 100_000_000, "final_month_fee": 100_000_005, "fee_remarks": "税別",
    "black_start_annual_fee": 36_000_000, "pump_rate": "1.21", "pump_monthly_charge": 500, "price_cap": "80.5",
    "thermal": True, "output_bands": ["0", "56001"], "downtime_bands": ["0", "8.5"], "meter_factor": "0.9876543211",
    "loss_rate": "0.042", "balancing_group": "BG1",
}  # fmt: skip


def draft(world, form_id, **terms):
    return make_contract(world, form_id, status="draft", units={}, terms=terms)


def read(contract, content, name="別紙.csv", **answers):
    reading = FileReading(
        name, content.encode() if isinstance(content, str) else content, choices=Choices(answers=answers)
    )
    return reading, read_units(reading, contract, table_on(contract, contract.start))


def generators(*rows):
    """The answers for a table that does not give its units' kind."""
    return {f"kind-{row}": "generator" for row in rows}


def units_in(contract, content, **more):
    reading, found = read(contract, content, **more)
    assert list(map(str, reading.problems())) == []
    return found.wanted


def upload(client, contract, key, content, **options):
    file = SimpleUploadedFile("別紙.csv", content.encode("cp932"))
    preview = client.post(reverse("uploads:new", args=[contract.pk, key]), {"file": file, **options}, follow=True)
    seal = preview.context["found"].seal
    return client.post(preview.redirect_chain[-1][0], {"do": "commit", "seal": seal}, follow=True)


@pytest.mark.parametrize("form_id", FORMS)
def test_exports_and_templates_import_again_unchanged(world, client_of, form_id):
    contract, empty = (draft(world, form_id, **({"standalone": True} if form_id == OKINAWA else {})) for _ in range(2))
    units = {
        kind: {name: EVERYTHING.get(name, f"{index}号機") for name in unit_fields.fields_for(contract.form, kind)}
        | {"kind": kind}
        for index, kind in enumerate(unit_fields.Kind.values)
    }
    units["sparse"] = {"name": "見本発電所", "unit_number": "9号機"}
    units["sparse-load"] = {"name": "見本DR", "kind": "load"}
    units["battery"]["output_bands"] = ["-50000", "0"] if contract.form.energy else []
    drafts.set_units(actor=world.clerk, contract=contract, units=units, now=NOW)
    client = client_of(world.clerk)
    client.cookies["django_language"] = "en"
    template = reverse("uploads:template", args=[contract.pk, "units"])
    for url in (reverse("registry:appendix-xlsx", args=[contract.pk]), template, f"{template}?format=csv"):
        content = client.get(url).content
        assert units_in(contract, content) == {}
        assert units_in(empty, content) == table_on(contract, contract.start)


def test_plants_and_loads_stacked_as_in_the_contract(world):
    units = units_in(
        draft(world, SHIKOKU),
        f"""別紙1
(発電設備)
事業者名,契約電源等,所在地,号機,定格出力 [kW],契約電力 [kW],受電電圧 [kW],受電地点特定番号
見本発電株式会社,東発電所,見本市,1号機,"３５０,０００",300000,187,08-0000-0000-0000-0000-0001
,,,2号機,500000,400000,187,
,西発電所,,1号機,1000,1000,66,

(負荷設備)
事業者名,アグリゲータ名,契約電力[kW],需要家の名称,所在地,供給電圧[kV],供給地点特定番号
見本発電株式会社,見本アグリ,2000,第1工場,見本市,6.6,{POINT}
,,,第2工場,,66,
""",
        **generators(4, 5, 6),
    )
    assert {code: (unit["name"], unit["address"]) for code, unit in units.items()} == {
        "G1": ("東発電所", "見本市"),
        "G2": ("東発電所", "見本市"),
        "G3": ("西発電所", ""),
        "L1": ("見本アグリ", ""),
    }
    assert [units["G1"][name] for name in ("rated_kw", "voltage_kv", "point_number")] == ["350000", "187", POINT]
    assert [(site["name"], site["address"]) for site in units["L1"]["sites"]] == [
        ("第1工場", "見本市"),
        ("第2工場", ""),
    ]


def test_merged_cells_megawatts_and_a_fee_table_on_another_sheet(world):
    content = io.BytesIO()
    with xlsxwriter.Workbook(content) as book:
        sheet, fees = book.add_worksheet(), book.add_worksheet()
        sheet.write_row(
            0,
            0,
            [
                "契約設備等",
                "所在地",
                "受電地点 (送電上の責任分界点)",
                "号機",
                "定格出力\n(MW)",
                "契約電力 (MW)",
                "出力帯（万kW）",
            ],
        )
        for column, text in enumerate(["南発電所", "見本村", "引込口"]):
            sheet.merge_range(1, column, 2, column, text)
        sheet.write_row(1, 3, ["1号機", 140, 14.1, "0 / 5.6"])
        sheet.write_row(2, 3, ["2号機", 220, 22])
        fees.write_row(
            0, 0, ["契約設備等", "号機", "年間料金 (千円)", "月間料金 (4月～2月) (円)", "月間料金 (3月) (円)"]
        )
        fees.merge_range(1, 0, 2, 0, "南発電所")
        fees.write_row(1, 1, ["１号機", 120, 10_000, 10_000])
        fees.write_row(2, 1, ["2号機", 240])
    units = units_in(draft(world, OKINAWA), content.getvalue(), name="別紙.xlsx", **generators(2, 3))
    names = ("contract_kw", "receiving_point", "annual_fee", "final_month_fee", "output_bands")
    assert [[unit[name] for name in names] for unit in units.values()] == [
        ["14100", "引込口", 120_000, 10_000, ["0", "56000"]],
        ["22000", "引込口", 240_000, None, []],
    ]


def test_winters_table_does_not_say_what_a_unit_is_so_the_clerk_is_asked(world):
    contract = draft(world, WINTER)
    table = f"契約設備等名,契約電力 (kW),需要家(発電所)名,所在地,電圧 (kV),供給(受電)地点特定番号,損失率(%)\n団地,600,工場,見本市,66,{POINT},0.9\n"
    assert len(read(contract, table)[0].open_questions) == 1
    unit = units_in(contract, table, **{"kind-2": "load"})["L1"]
    assert (Decimal(unit["loss_rate"]), unit["sites"][0]["point_number"]) == (Decimal("0.009"), POINT)


def test_every_fault_is_listed_with_its_place_and_nothing_is_saved(world, client_of):
    contract = draft(world, CHUGOKU_II)
    table = """契約電源等,号機,定格出力(kW),周波数(Hz),地点特定番号
東発電所,1号機,100,60,
,2号機,たくさん,60,
,3号機,100,55,
,4号機,100,60,8.12E+20
,5号機,100,60,123
,1号機,100,60,
"""
    places = [(fault.row, fault.column) for fault in read(contract, table, **generators(2, 4, 6, 7))[0].problems()]
    assert places == [(3, "定格出力(kW)"), (4, "周波数(Hz)"), (5, "地点特定番号"), (6, "地点特定番号"), (7, "")]
    assert "22桁" in text_of(upload(client_of(world.clerk), contract, "units", table))
    assert not contract.units.exists()


def test_a_fee_table_changes_only_its_own_columns_and_units(world, client_of):
    contract = make_contract(world, CHUGOKU_I, status="draft", units={"G1": {"address": "見本市"}, "G2": {}})
    receipt = upload(
        client_of(world.clerk), contract, "units", "契約電源等の名称,号機,年間料金 (円)\n見本発電所,G1,600\n"
    )
    table = table_on(contract, contract.start)
    assert (table["G1"]["annual_fee"], table["G1"]["address"], table["G2"]["annual_fee"]) == (
        600,
        "見本市",
        1_200_000_000,
    )
    drafts.sign(actor=world.clerk, contract=contract, signed_on=NOW.date(), now=NOW)
    assert client_of(world.clerk).get(receipt.redirect_chain[-1][0]).status_code == 200


@pytest.mark.parametrize(("key", "in_april"), [("units-amendment", 1_200_000_000), ("units-correction", 600)])
def test_under_a_signed_contract_a_file_makes_one_request(world, client_of, key, in_april):
    contract = make_contract(world, CHUGOKU_I)
    table = "設備ID,契約電源等の名称,年間料金 (円)\nG1,見本発電所,600\n"
    upload(client_of(world.operator), contract, key, table, effective_on="2023-09-01", reason="見直し")
    assert value_on(contract, "2023-09-01", "annual_fee") == 1_200_000_000
    agree(world, ChangeRequest.objects.get())
    assert [value_on(contract, when, "annual_fee") for when in ("2023-04-01", "2023-09-01")] == [in_april, 600]


def test_the_pdf_prints_the_forms_own_unit(world, client_of):
    contract = make_contract(world, OKINAWA, units={"G1": {"contract_kw": 14_100}})
    content = client_of(world.provider_viewer).get(reverse("registry:appendix-pdf", args=[contract.pk])).content
    text = "".join("".join(page.extract_text().split()) for page in PdfReader(io.BytesIO(content)).pages)
    for expected in ("見本発電株式会社", "契約電力[MW]", "14.1", "別紙3月間料金等一覧表", "1,200,000,000"):
        assert expected in text


def test_a_large_file_is_one_entry_of_the_log_with_every_value(world, client_of):
    contract, client = draft(world, SHIKOKU), client_of(world.clerk)
    upload(
        client,
        contract,
        "units",
        "契約電源等,種類,定格出力(MW)\n" + "".join(f"発電所{n},発電,{n}\n" for n in range(1, 31)),
    )
    entry = AuditEntry.objects.get(subject_type="registry.contract")
    assert (entry.after["G30 定格出力[kW]"], contract.units.get(code="G30").name) == ("30,000", "発電所30")
