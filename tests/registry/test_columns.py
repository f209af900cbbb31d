"""A column of the 別紙 is declared once, and that declaration both writes and reads it."""

import io
from decimal import Decimal

import pytest
from django.urls import reverse
from django.utils.translation import gettext_lazy
from python_calamine import CalamineWorkbook

from contracts.registry.importers.resources import UnitResource
from contracts.registry.rules import unit_fields
from contracts.registry.rules.columns import COLUMNS
from contracts.terms.forms import FORMS
from tests.registry.steps import OKINAWA, POINT, SHIKOKU
from tests.support import make_contract


def test_every_field_of_a_unit_has_a_column():
    assert set(COLUMNS) == {*unit_fields.FIELDS, "company", "code", "site_name"}


@pytest.mark.parametrize(
    ("form_id", "key", "value", "header", "cell"),
    [
        (OKINAWA, "contract_kw", "14100", "契約電力[MW]", Decimal("14.1")),
        (SHIKOKU, "contract_kw", "14100", "契約電力[kW]", Decimal(14100)),
        (SHIKOKU, "annual_fee", 0, "年間料金[円]", Decimal(0)),
        (SHIKOKU, "annual_fee", None, "年間料金[円]", None),
        (SHIKOKU, "kind", "pumped", "設備の種類", "揚水発電設備"),
        (SHIKOKU, "thermal", False, "火力発電設備", None),
        (SHIKOKU, "downtime_bands", ["0", "8.5"], "停止時間区分の下限[時間]", "0 / 8.5"),
    ],
)
def test_a_field_writes_in_the_forms_unit(form_id, key, value, header, cell):
    written = COLUMNS[key].export({key: value}, form=FORMS[form_id])
    assert (COLUMNS[key].header(FORMS[form_id]), written, type(written)) == (header, cell, type(cell))


def test_one_field_serves_the_export_the_template_and_the_import(world, client_of, monkeypatch):
    contract = make_contract(world, status="draft")
    field = COLUMNS["unit_number"]
    monkeypatch.setattr(field, "label", gettext_lazy("機番"))
    monkeypatch.setattr(field.widget, "write", lambda value, scale: f"No.{value}")
    client = client_of(world.clerk)
    template = client.get(reverse("uploads:template", args=[contract.pk, "units"]) + "?format=csv").text
    assert "機番" in template and "No.G1" in template
    assert sheet(client, contract)["機番"] == "No.G1"
    assert UnitResource(contract, {}).fields["unit_number"] is field


def sheet(client, contract):
    """The first unit of the exported workbook, by header."""
    content = client.get(reverse("registry:appendix-xlsx", args=[contract.pk])).content
    rows = CalamineWorkbook.from_filelike(io.BytesIO(content)).get_sheet_by_index(0).to_python()
    return dict(zip(rows[3], rows[4], strict=True))


def test_files_keep_their_cell_types_and_run_no_formula(world, client_of):
    contract = make_contract(world, status="draft", units={"G1": {"name": "=1+1", "point_number": POINT}})
    client = client_of(world.clerk)
    cells = sheet(client, contract)
    assert [cells[header] for header in ("契約電源等の名称", "地点特定番号", "契約電力[kW]")] == ["=1+1", POINT, 50_000]
    content = client.get(reverse("uploads:template", args=[contract.pk, "units"]) + "?format=csv").content
    assert content.startswith("\ufeff事業者名,設備ID".encode()) and b",'=1+1," in content
    assert f'"=""{POINT}"""'.encode() in content
