from datetime import date

import pytest
from playwright.sync_api import expect

from contracts.bids.models import Receipt
from tests.bids.steps import CHUGOKU, THERMAL, WINTER, flat, initial, register, thermal, thermal_contract, v1_at
from tests.bids.test_files import chugoku_form
from tests.browser import confirm, look
from tests.support import jst, make_contract
from tests.tabular.saving import as_xlsx

LAST_WEEK = {"now": "2023-06-26 10:00", "week": date(2023, 7, 1)}


@pytest.fixture
def clock(time_machine, settings):
    """It runs, and sessions outlast the gap between it and the browser's own."""
    settings.SESSION_COOKIE_AGE = 10**9
    return lambda moment: time_machine.move_to(jst(moment).timestamp())


def cell(page, label):
    return page.get_by_label(label)


def paste(page, text):
    page.evaluate("text => navigator.clipboard.writeText(text)", text)
    page.keyboard.press("Control+v")


def test_an_operator_registers_the_week_by_keyboard_and_the_clerk_sees_it(world, page_of, clock):
    clock("2023-07-04 13:20")
    contract = thermal_contract(world, number="S-2023")
    winter = make_contract(world, WINTER, number="W-2023", units={"W1": {"name": "見本自家発電所"}})
    make_contract(world, number="R-2023", provider=world.rival)
    register(world, contract, {"G1": thermal(), "L1": flat(20)}, **LAST_WEEK)
    page = page_of(world.operator)
    page.context.grant_permissions(["clipboard-read", "clipboard-write"])
    page.get_by_role("link", name="申出単価を登録する").first.click()
    expect(page.locator("[data-due]").first).to_contain_text("秒")
    low, high = cell(page, "1号機 V1（0～"), cell(page, "1号機 V1（140,000～")

    low.focus()
    paste(page, "10.50\t9.50\t1,100,000\t31\r\n12.50\t11.50\t2,100,000\t99\r\n")
    expect(page.locator("[data-status]")).to_contain_text("2行目の4列目「99」")
    expect(low).to_have_value("10.00")
    paste(page, "10.50\t9.50\t1,100,000\t31\r\n12.50\t11.50\t2,100,000\t\r\n")
    expect(high).to_have_value("12.50")
    page.keyboard.press("Control+z")
    expect(high).to_have_value("12.00")
    paste(page, "10.50\t9.50\r\n12.50\t11.50\r\n")

    page.keyboard.press("ArrowDown")
    page.keyboard.type("125")
    page.keyboard.press("ArrowRight")
    expect(cell(page, "1号機 V2（140,000～")).to_be_focused()
    expect(page.get_by_text("桁を確認")).to_be_visible()
    look(page, "bids-grid")
    page.keyboard.press("ArrowLeft")
    page.keyboard.press("Escape")
    expect(high).to_have_value("12.00")
    page.keyboard.press("Enter")
    page.keyboard.press("Enter")
    page.keyboard.type("80")
    page.get_by_label("V1・V2を一律に増減").fill("＋0.07")
    page.keyboard.press("Enter")
    expect(low).to_have_value("10.57")
    page.keyboard.press("Control+Enter")
    page.get_by_role("link", name="上限電力量単価").focus()
    look(page, "bids-grid-error")
    page.keyboard.press("Enter")
    page.keyboard.type("45.5")
    page.keyboard.press("Control+Enter")
    expect(page.get_by_text("変更前 10.00")).to_be_visible()
    look(page, "bids-confirm")
    page.get_by_role("button", name="登録する").press("Enter")
    expect(page.get_by_role("heading", name="S-2023-P0002")).to_be_visible()
    look(page, "bids-receipt")
    assert [str(v1_at(*at)) for at in ((contract, "2023-07-08"), (winter, "2023-07-08", "W1"))] == ["10.57", "45.5"]
    page.goto("/prices/")
    look(page, "bids-board-operator")

    clerk = page_of(world.clerk)
    clerk.goto("/prices/")
    expect(clerk.get_by_role("row", name="S-2023")).to_contain_text("登録済み")
    expect(clerk.get_by_role("row", name="R-2023")).to_contain_text("未登録")
    look(clerk, "bids-board")


def test_initial_prices_a_late_form_and_a_change_on_the_timeline(world, page_of, clock):
    clock("2023-06-19 10:00")
    contract = thermal_contract(world, number="S-2023", start=date(2023, 6, 24))
    initial(world, contract, {"G1": thermal()})
    page = page_of(world.operator)
    page.get_by_role("link", name="初期登録単価を登録する").click()
    cell(page, "L1 V1").fill("19")
    cell(page, "L1 V2").fill("18")
    confirm(page)
    register(world, contract, {"G1": thermal(), "L1": flat(20)}, **LAST_WEEK)

    clock("2023-07-04 13:55")
    page.goto("/prices/register/")
    page.get_by_role("button", name="確認へ進む").click()
    page.wait_for_selector("button[value=confirm]")
    clock("2023-07-04 14:00:01")
    page.get_by_role("button", name="登録する").click()
    expect(page.get_by_role("alert")).to_contain_text("初期登録単価（受付番号")
    look(page, "bids-late")

    page.goto(f"/prices/contracts/{contract.pk}/")
    look(page, "bids-contract")
    page.get_by_role("link", name="変更する").click()
    cell(page, "1号機 V1（0～").fill("11.20")
    look(page, "bids-change")
    confirm(page)
    page.get_by_role("link", name="この週に適用する単価を見る").click()
    look(page, "bids-week")
    page.get_by_role("link", name="G1").first.click()
    page.get_by_label("日付").fill("2023-07-04")
    page.get_by_label("コマ").select_option("32")
    page.get_by_role("button", name="このコマの単価を見る").click()
    expect(page.locator(".card")).to_contain_text("11.20")
    expect(page.locator(".card")).to_contain_text("ゲートクローズ前に変更")
    look(page, "bids-timeline")


def test_an_upload_and_then_a_change_by_agreement_on_a_phone(world, page_of, clock):
    clock("2023-07-03 10:00")
    contract = make_contract(world, CHUGOKU, number="C-2023", units={"G1": THERMAL})
    page = page_of(world.operator, width=390)
    page.goto("/prices/register/")
    page.get_by_role("link", name="別紙2のファイルを取り込む").click()
    file = {"name": "別紙2.xlsx", "mimeType": "application/octet-stream", "buffer": as_xlsx({"別紙2": chugoku_form()})}
    page.set_input_files("[name=file]", file)
    page.get_by_role("button", name="内容を確認する").click()
    look(page, "bids-upload")
    page.get_by_role("button", name="この内容で取り込む").click()
    page.wait_for_load_state()
    assert Receipt.objects.get().kind == "weekly"

    clock("2023-07-10 09:10")
    page.goto(f"/prices/contracts/{contract.pk}/week/?week=2023-07-08")
    page.get_by_role("link", name="協議を申請する").click()
    cell(page, "V1（0～").fill("11.40")
    page.get_by_label("協議を申請する理由").fill("燃料を切り替えるため")
    look(page, "bids-request-phone")
    assert page.evaluate("document.documentElement.scrollWidth <= innerWidth")
    confirm(page)

    clerk = page_of(world.clerk)
    clerk.get_by_role("link", name="単価の協議に回答する").click()
    expect(clerk.get_by_text("いま承認すると")).to_contain_text("10:30")
    look(clerk, "bids-request")
    clerk.get_by_role("link", name="承認する").click()
    look(clerk, "bids-approve")
    confirm(clerk)
    assert [str(v1_at(contract, f"2023-07-10 {slot}")) for slot in ("10:00", "10:30")] == ["10", "11.40"]
