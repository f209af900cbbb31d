"""What the PDFs say. CHOSEI_SHOTS keeps them, to be looked at."""

import io
import json
import os
import subprocess
import sys
from dataclasses import replace
from datetime import date, timedelta
from decimal import Decimal
from pathlib import Path

import numpy as np
import pytest
from pypdf import PdfReader

from billing.metering.services.loading import load_series
from billing.metering.services.series import revise_day
from billing.settlement.bundle.reading import read_bundle
from billing.settlement.engine import settle
from billing.statements.exports.trial import write_trial_pdfs
from contracts.bids.services.loading import load_prices
from contracts.dispatch.services.loading import load_records as load_dispatch
from contracts.outages.services.loading import load_outages
from contracts.parties.models import Company
from contracts.terms.records import Activation, ActivationKind, Band, Market, Outage, PriceSheet, Start, Trade
from contracts.terms.series import Series
from tests.statements.steps import NOW, bytes_of, issue, load, pdf_text
from tests.support import CASES, ROOT, jst, make_contract

pytestmark = pytest.mark.slow
LONG_NAME = "㈱髙𠮷エネルギーソリューションズ・アンド・グリッドサービス西日本広域発電事業共同企業体 <b>代表</b>"


def kept(name, content):
    if folder := os.environ.get("CHOSEI_SHOTS"):
        (Path(folder) / f"{name}.pdf").write_bytes(content)
    return content


def texts(issued, name):
    return {each.kind: pdf_text(kept(f"{name}-{each.kind}", bytes_of(each.pdf))) for each in issued.documents.all()}


def assert_says(text, *items):
    assert [item for item in items if item not in text] == []


def test_statement_and_penalty_notice_carry_what_the_invoice_system_requires(world):
    issued = issue(world, load("chugoku-i-one-trip"), now=jst("2023-08-03 10:00"))
    said = texts(issued, "chugoku-i")
    for text in said.values():
        assert_says(
            text,
            "見本発電株式会社御中",
            "見本送配電株式会社",
            "T8999900000001（課税仕入れの相手方）",
            "2023年7月1日～2023年7月31日",
        )
        assert_says(text, "電源Ⅰ周波数調整力", "10%対象", "5日以内（2023年8月8日まで）", "発行日2023年8月3日")
        assert "試算" not in text
    assert_says(said["purchase_statement"], "101,061,141", "10,106,114", "111,167,255", "支払期日2023年8月25日")
    assert_says(
        said["rebate_statement"],
        "対価の返還",
        "返還の対象となる取引の期間",
        "2023/07/1018:00",
        "2023/07/1206:00",
        "1,269,669",
    )
    assert_says(said["rebate_statement"], "1,200,000,000×", "(24×316)×1.5", "4.8時間", "2023年9月25日")

    pdf = PdfReader(io.BytesIO(bytes_of(issued.documents.get(serial=1).pdf)))
    assert (pdf.xmp_metadata.pdfaid_part, pdf.xmp_metadata.pdfaid_conformance) == ("3", "B")
    assert json.loads(pdf.attachments["result.json"][0])["result"] == issued.run.result
    for font in pdf.pages[0]["/Resources"]["/Font"].values():
        assert "/FontFile3" in font["/DescendantFonts"][0]["/FontDescriptor"]


def test_okinawas_penalty_notice_names_the_month_before(world):
    contract = make_contract(world, "okinawa-i-gf")
    load_outages(
        contract, [Outage(unit="G1", planned=False, start=jst("2023-06-30 18:00"), end=jst("2023-06-30 20:00"))], NOW
    )
    assert (
        "返還の対象となる取引の期間2023年6月1日～2023年6月30日"
        in texts(issue(world, contract), "okinawa")["rebate_statement"]
    )


def test_winters_invoice_shows_sale_and_repurchase_gross(world):
    contract = load("winter-market", jst("2026-06-01 10:00"))
    issued = issue(world, contract, f"{contract.end:%Y-%m}", jst(f"{contract.end + timedelta(days=40)} 10:00"))
    said = texts(issued, "winter")
    gross = [each for document in issued.run.load_result().documents for each in document.annex]
    assert gross
    for each in gross:
        assert_says(said["tso_invoice"], f"{int(each.sale):,}", f"{int(each.repurchase):,}", f"{abs(each.amount):,}")
    assert_says(said["provider_invoice"], "見本送配電株式会社御中", "T8999900000001", "契約電力未達時割戻料金")
    assert "供出実績電力量" in said["quantity_notice"]


def test_long_names_two_hundred_units_and_thirteen_digits(world):
    Company.objects.filter(pk=world.provider.pk).update(name=LONG_NAME, address="見本県" + "𠮷田髙原町" * 12)
    units = {
        f"U{n:03}": {"name": "髙𠮷㈱臨海コンバインドサイクル発電所", "annual_fee": 590_000_000_000} for n in range(200)
    }
    contract = make_contract(world, "chugoku-i-frequency", units=units)
    start = jst("2023-07-10 00:00")
    trips = [
        Outage(unit=code, planned=False, start=start, end=start + timedelta(days=2), available_kw=Decimal(7))
        for code in units
    ]
    load_outages(contract, trips[:40], NOW)
    issued = issue(world, contract)
    said, statement = texts(issued, "large"), issued.documents.get(kind="purchase_statement")
    assert len(str(statement.subtotal)) == 13
    assert_says(said["purchase_statement"], "".join(LONG_NAME.split()), f"{statement.total:,}", *units)
    assert_says(said["rebate_statement"], *list(units)[:40])
    pages = PdfReader(io.BytesIO(bytes_of(statement.pdf))).pages
    assert len(pages) > 2 and all(statement.number in page.extract_text() for page in pages)


def large_contract(world, form_id, prices, days, watt_hours, **fields):
    """200 units with long names. `watt_hours` gives each series' 48 values, the same for every unit and day."""
    Company.objects.filter(pk=world.provider.pk).update(name=LONG_NAME, address="見本県" + "𠮷田髙原町" * 12)
    terms = {"name": "髙𠮷㈱臨海コンバインドサイクル発電所", "rated_kw": 2_000_000, "contract_kw": 2_000_000}
    codes = tuple(f"U{n:03}" for n in range(200))
    contract = make_contract(world, form_id, units=dict.fromkeys(codes, terms | fields.pop("unit", {})), **fields)
    load_prices(contract, [PriceSheet(unit=code, **prices) for code in codes], NOW)
    index = np.repeat(np.arange(200, dtype=np.int32), len(days))
    day = np.tile(np.array([date(2023, 7, each).toordinal() for each in days], np.int32), 200)
    series = {kind: Series(codes, index, day, np.tile(wh, (len(day), 1))) for kind, wh in watt_hours.items()}
    load_series(contract=contract, series=series, now=NOW)
    return contract, codes


def priced(yen):
    return (Band(Decimal(0), Decimal(yen)),)


def test_the_tsos_invoice_the_quantities_and_their_reissue_at_the_extremes(world):
    prices = {"v1": priced("99.99"), "v2": priced("98.77"), "v3": priced(99_999_999)}
    values = {"plan": [500_000_000] * 48, "actual": [999_999_000, 1000] * 24}
    unit = {"black_start_annual_fee": 999_999_999}
    contract, codes = large_contract(world, "shikoku-ii-frequency", prices, range(1, 32), values, unit=unit)
    times = {"started_at": jst("2023-07-10 06:00"), "stopped_at": jst("2023-07-09 22:00")}
    load_dispatch(contract, starts=[Start(unit=code, planned=False, **times) for code in codes])
    issued = issue(world, contract)
    said, invoice = texts(issued, "extreme"), issued.documents.get(kind="tso_invoice")
    assert len(str(invoice.subtotal)) == 13
    assert_says(said["tso_invoice"], "".join(LONG_NAME.split()), f"{invoice.total:,}", *codes)
    assert_says(said["quantity_notice"], f"{499_999 * 24 * 31 * 200:,}", *codes)

    wh = [0] * 48
    revise_day(
        actor=world.clerk,
        unit=contract.units.get(code="U199"),
        kind="actual",
        day=date(2023, 7, 10),
        wh=wh,
        seen=None,
        reason="故障",
        now=NOW,
    )
    again = issue(world, contract, reason="髙𠮷㈱の計量器の故障のため。" * 8, consulted="合意")
    assert_says(texts(again, "extreme-reissue")["tso_invoice"], "【訂正】", invoice.number, f"{invoice.total:,}")


def test_winters_invoices_at_the_extremes(world):
    fields = {"start": date(2023, 7, 1), "end": date(2023, 7, 31)}
    terms = {"capacity_price": 9_000_000_000_000, "price_cap": "9999.99"}
    contract, codes = large_contract(
        world, "winter-supply", {"v1": priced("2999.99")}, [10], {"actual": [900_000_000] * 48}, terms=terms, **fields
    )
    span = {"start": jst("2023-07-10 09:00"), "end": jst("2023-07-10 12:00")}
    sold = {"day": date(2023, 7, 10), "market": Market.SPOT, "price": Decimal("9999.99")}
    sold |= dict.fromkeys(("bid_kwh", "cleared_kwh"), Decimal(170_000_001))
    trades = [Trade(slot=slot, **sold) for slot in range(19, 27)]
    load_dispatch(contract, activations=[Activation(kind=kind, **span) for kind in ActivationKind], trades=trades)
    issued = issue(world, contract)
    said = texts(issued, "extreme-winter")
    for kind in ("provider_invoice", "tso_invoice"):
        document = issued.documents.get(kind=kind)
        assert len(str(document.subtotal)) == 13
        assert_says(said[kind], "".join(LONG_NAME.split()), f"{document.total:,}")
    assert_says(said["quantity_notice"], *codes)


def test_trial_papers_need_no_database(tmp_path):
    inputs = read_bundle(CASES / "shikoku-year")
    inputs = replace(inputs, contract=replace(inputs.contract, number="A/B"))
    period = json.loads((CASES / "shikoku-year" / "expected.json").read_text())[0]["period"]
    paths = write_trial_pdfs(inputs, settle(inputs, period), tmp_path)
    assert [path.name for path in paths] == [
        f"試算_{period}_A_B_{title}.pdf" for title in ("仕入明細書", "適格請求書", "電力量等通知書")
    ]
    for number, path in enumerate(paths):
        assert_says(pdf_text(kept(f"trial-{number}", path.read_bytes())), "これは試算です", "未採番")


def test_the_settle_command_writes_them(tmp_path):
    command = [sys.executable, ROOT / "manage.py", "settle", CASES / "chugoku-i-one-trip", "--period", "2023-07"]
    environment = os.environ | {"CHOSEI_DATA_DIR": str(tmp_path / "data")}
    subprocess.run([*command, "--pdf", tmp_path / "out"], check=True, capture_output=True, env=environment)
    assert len(list((tmp_path / "out").glob("*.pdf"))) == 2
    assert not list(tmp_path.rglob("*.sqlite3"))
