import pytest
from django.urls import reverse
from playwright.sync_api import expect

from tests.browser import look

pytestmark = pytest.mark.django_db(transaction=True)


def open_first_part(page):
    page.locator(".parts tbody a").first.click()
    page.wait_for_load_state()


def test_finance_follows_an_amount_down_to_its_slot(world, run_of, page_of):
    run, page = run_of("shikoku-ended", "2024-02"), page_of(world.finance)
    page.goto(reverse("explanation:document", args=[run.pk, "purchase_statement"]))
    look(page, "explanation-document")
    page.get_by_role("link", name="上げ調整電力量料金").click()
    expect(page.locator("tfoot")).to_contain_text(f"{run.load_result().charges['up_energy']:,}")
    look(page, "explanation-charge")
    for level in ("unit", "day", "slot"):
        open_first_part(page)
        expect(page.get_by_role("img", name="日ごと" if level == "unit" else "30分値")).to_be_visible()
        look(page, f"explanation-{level}")
    for said in ("実績電力量（第1版）", "1kWh未満を四捨五入", "単価表"):
        expect(page.locator(".facts")).to_contain_text(said)
    with page.expect_download() as download:
        page.get_by_role("link", name="この設備の内訳").click()
    assert download.value.suggested_filename.endswith("2024-02_G1_計算内訳.xlsx")


def test_a_penalty_opens_to_its_outages(world, run_of, page_of):
    run, page = run_of("chugoku-i-cap", "2024-03"), page_of(world.viewer)
    page.goto(reverse("explanation:charge", args=[run.pk, "excess_outage_rebate"]))
    expect(page.locator(".parts")).to_contain_text("上限による減額")
    look(page, "explanation-excess")
    page.goto(reverse("explanation:charge", args=[run.pk, "outage_rebate"]))
    open_first_part(page)
    open_first_part(page)
    expect(page.locator(".facts")).to_contain_text("修正停電時間")
    look(page, "explanation-outage")


def test_a_clerk_follows_a_shortfall_to_its_baseline(world, run_of, page_of):
    run, page = run_of("winter-market", "2023-02"), page_of(world.clerk)
    page.goto(reverse("explanation:charge", args=[run.pk, "shortfall_rebate"]))
    look(page, "explanation-shortfall")
    open_first_part(page)
    open_first_part(page)
    look(page, "explanation-shortfall-slot")
    page.get_by_role("link", name="ベースラインを見る").click()
    expect(page.locator("#start option:checked")).to_contain_text("2023/01/06")
    page.get_by_label("設備", exact=True).select_option("L2")
    page.get_by_role("button", name="表示する").click()
    expect(page.locator("#unit")).to_have_value("L2")
    expect(page.locator(".badge-good", has_text="採用")).to_have_count(4)
    look(page, "explanation-baseline")
    page.set_viewport_size({"width": 375, "height": 800})
    assert page.evaluate("document.documentElement.scrollWidth") <= 375
    look(page, "explanation-baseline-phone")
