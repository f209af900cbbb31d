from datetime import date

from playwright.sync_api import expect

from contracts.tabular.series import WIDE_HEADERS
from contracts.tabular.writing import to_xlsx
from tests.browser import confirm, look
from tests.metering.values import file_of, stored
from tests.support import make_contract


def choose_file(page, content):
    page.get_by_label("実績", exact=True).check()
    page.set_input_files(
        "[name=file]", {"name": "7月実績.xlsx", "mimeType": "application/octet-stream", "buffer": content}
    )
    page.get_by_role("button", name="内容を確認する").click()


def test_a_clerk_uploads_maps_and_corrects_and_a_provider_compares(world, page_of):
    contract = make_contract(
        world, units={"G1": {"unit_number": "1号機"}, "P1": {"kind": "pumped", "name": "見本揚水"}}
    )
    rows = [
        ["一号", date(2023, 7, day), *(90_000 + 40 * slot * (48 - slot) for slot in range(48))] for day in range(1, 29)
    ]
    rows.append(["他社の設備", date(2023, 7, 1), *[1] * 48])
    page = page_of(world.clerk)
    page.get_by_role("link", name="計量値", exact=True).click()
    look(page, "metering-index")
    page.goto(f"/metering/{contract.pk}/?month=2023-07")
    page.get_by_role("link", name="計量値を取り込む").click()
    look(page, "upload-new")
    choose_file(page, to_xlsx(WIDE_HEADERS, [["G1", "7月1日", 1], ["G1", "2023/7/2", "十", "1.2345"]]))
    expect(page.get_by_role("alert")).to_contain_text("3件")
    look(page, "upload-faults")
    page.get_by_role("button", name="ファイルを選び直す").click()

    choose_file(page, to_xlsx(["対象", *WIDE_HEADERS[1:]], rows))
    look(page, "upload-question")
    page.get_by_label("対象", exact=True).select_option("unit")
    page.get_by_role("button", name="この対応で読み直す").click()
    page.get_by_label("一号").select_option("P1")
    page.get_by_role("button", name="この対応で読み直す").click()
    page.get_by_label("一号").select_option("G1")
    page.get_by_label("使えない行を除いて取り込む").check()
    page.get_by_role("button", name="この内容で取り込む").click()
    expect(page.get_by_role("status").first).to_contain_text("読み直しました")
    look(page, "upload-preview")
    page.get_by_label("使えない行を除いて取り込む").check()
    page.get_by_role("button", name="この内容で取り込む").click()
    expect(page.get_by_role("status")).to_contain_text("UP-000001")
    look(page, "upload-receipt")

    page.get_by_role("link", name="登録内容を見る").click()
    page.locator("a.day-whole").first.click()
    page.get_by_role("link", name="実績を入力する").click()
    page.get_by_label("00:00–00:30").evaluate(
        """field => {
            const clipboardData = new DataTransfer();
            clipboardData.setData("text", "80,000\\r\\n81,000.5\\r\\n");
            field.dispatchEvent(new ClipboardEvent("paste", {clipboardData}));
        }"""
    )
    page.get_by_label("理由").fill("計量器の故障")
    look(page, "metering-revise")
    confirm(page)
    assert stored(contract)[1] == (2, 80_000_000, 81_000_500)
    page.get_by_role("link", name="2023年7月の登録状況").click()
    look(page, "metering-coverage")
    page.get_by_role("link", name="欠測の一覧を見る").click()
    look(page, "metering-missing")

    page = page_of(world.operator)
    page.goto(f"/metering/{contract.pk}/?month=2023-07")
    page.get_by_role("link", name="自社計量値を取り込む").click()
    choose_file(page, file_of([1], [80_000, 85_000]))
    page.get_by_role("button", name="この内容で取り込む").click()
    page.get_by_role("link", name="登録内容を見る").click()
    expect(page.locator("tbody tr")).to_contain_text(["3,999.5"])
    look(page, "metering-differences")
    page.locator("tbody a").click()
    look(page, "metering-day")
