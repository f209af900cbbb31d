"""The month-end journeys, in a real browser."""

from pathlib import Path

from playwright.sync_api import expect

from tests.browser import confirm, look
from tests.statements.steps import load, pdf_text, set_slot
from tests.support import make_contract

# Cookies set by a server in 2023 would be expired for the browser, so only the contracts are in the past.
JULY_BOARD = "/statements/?month=2023-07"


def click(page, name, role="link"):
    page.locator("main").get_by_role(role, name=name).first.click()
    page.wait_for_load_state()


def test_calculate_issue_object_and_reissue(page_of, world):
    contract = load("shikoku-one-slot")
    clerk, finance, provider = page_of(world.clerk), page_of(world.finance), page_of(world.provider_finance)

    def calculate(button):
        clerk.goto(JULY_BOARD)
        click(clerk, contract.number)
        click(clerk, button, "button")

    calculate("算定する")
    expect(clerk.locator("main")).to_contain_text("算定した本人は確認・発行できません")
    look(clerk, "run")
    finance.goto(clerk.url)
    click(finance, "発行する")
    confirm(finance)
    expect(finance.get_by_role("status")).to_contain_text("発行しました（書類番号")
    with finance.expect_download() as download:
        click(finance, "PDF")
    assert "311,268" in pdf_text(Path(download.value.path()).read_bytes())

    set_slot(world.operator, contract, 116_000)
    provider.goto("/")
    click(provider, "帳票を確認し")
    click(provider, "違うコマと金額")
    expect(provider.locator("main")).to_contain_text("12,000円")
    look(provider, "compare")
    click(provider, "2023年7月分の精算")
    click(provider, "仕入明細書")
    look(provider, "document")
    click(provider, "この項目に異議")
    provider.get_by_label("異議の理由").fill("7月10日18時の実績は116,000kWhです。")
    provider.get_by_label("添付ファイル").set_input_files(
        {"name": "計量記録.csv", "mimeType": "text/csv", "buffer": b"116000"}
    )
    look(provider, "object")
    click(provider, "異議を申し出る", "button")

    clerk.goto("/")
    click(clerk, "異議に回答する")
    expect(clerk.locator("#thread")).to_contain_text("計量記録.csv")
    click(clerk, "回答する")
    clerk.get_by_label("異議を認め、訂正する").check()
    clerk.locator("[name=text]").fill("計器の記録を確認しました。")
    confirm(clerk)
    look(clerk, "objection")
    set_slot(world.clerk, contract, 116_000)
    calculate("算定し直す")

    # 292,000 + trunc(292,000 × 0.0105 ÷ 0.9895) = 295,098; with 10%, 324,607: 13,339 more than 311,268.
    finance.goto(clerk.url)
    expect(finance.locator("main")).to_contain_text("13,339円 増えます")
    look(finance, "run-correction")
    click(finance, "再発行する")
    finance.get_by_label("訂正の理由").fill("計量値の訂正")
    confirm(finance)
    provider.goto(finance.url)
    click(provider, "同意する")
    confirm(provider)
    expect(provider.get_by_role("row").filter(has_text="324,607円").first).to_contain_text("同意済み")
    expect(provider.get_by_role("row").filter(has_text="311,268円").first).to_contain_text("訂正前")
    look(provider, "period")


def test_bulk_month_end_then_a_correction_by_consultation(page_of, world):
    good, bad = load("chugoku-i-one-trip"), make_contract(world)
    clerk, finance, provider = page_of(world.clerk), page_of(world.finance), page_of(world.operator, width=390)
    clerk.goto(JULY_BOARD)
    clerk.get_by_label("すべて選ぶ").check()
    click(clerk, "選んだ契約を算定", "button")
    click(clerk, "算定する", "button")
    expect(clerk.locator("main")).to_contain_text("1件が失敗しました")
    look(clerk, "job")
    click(clerk, "件の不備があります")
    look(clerk, "run-failed")

    finance.goto(JULY_BOARD)
    finance.get_by_label("すべて選ぶ").check()
    click(finance, "選んだ契約を発行", "button")
    expect(finance.locator("main")).to_contain_text(f"{bad.number} は対象外です")
    look(finance, "bulk-issue")
    click(finance, "発行する", "button")
    expect(finance.locator("main")).to_contain_text("すべて完了しました")
    click(finance, "月次精算")
    look(finance, "board")

    clerk.goto(JULY_BOARD)
    click(clerk, good.number)
    click(clerk, "金額を登録")
    clerk.get_by_label("内容").fill("調相運転費")
    clerk.get_by_label("乙（一般送配電事業者）が支払う").check()
    clerk.get_by_label("金額（税抜）").fill("１００，０００")
    clerk.get_by_label("消費税のみ加算").check()
    confirm(clerk)
    click(clerk, "算定し直す", "button")
    click(clerk, "協議を申し入れる")
    clerk.get_by_label("訂正の理由").fill("調相運転費の計上漏れ")
    confirm(clerk)
    provider.goto("/")
    click(provider, "再算定の協議に回答する")
    expect(provider.locator("main")).to_contain_text("110,000円 増えます")
    look(provider, "consultation-phone")
    click(provider, "回答する")
    provider.get_by_label("再発行に同意する").check()
    confirm(provider)
    finance.goto(clerk.url)
    click(finance, "算定結果を見る")
    click(finance, "再発行する")
    confirm(finance)
    finance.goto("/statements/documents/?total_from=111277255")
    expect(finance.locator("tbody tr")).to_have_count(1)
    look(finance, "documents")
