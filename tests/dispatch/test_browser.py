from playwright.sync_api import expect

from contracts.dispatch.selectors import activations_for, overpower_for, starts_for, trades_for
from tests.browser import confirm, look
from tests.dispatch.build import issue, past
from tests.support import jst

PASTE = """(cell, text) => {
  const clipboardData = new DataTransfer();
  clipboardData.setData("text/plain", text);
  cell.dispatchEvent(new ClipboardEvent("paste", {clipboardData, bubbles: true, cancelable: true}));
}"""


def follow(page, *names):
    for name in names:
        page.get_by_role("link", name=name).first.click()


def fill_span(page, kind, day, start, end):
    page.get_by_label(kind, exact=True).check()
    page.get_by_label("対象日").fill(day)
    page.select_option("[name=start]", label=start)
    page.select_option("[name=end]", label=end)


def commit(page):
    page.locator("button[name=_step][value=confirm]").click()


def test_a_clerk_issues_and_stops_and_the_operator_answers(world, winter, page_of):
    past(world, winter, kind="market")
    past(world, winter, "2024-01-10 17:00", hours=2)
    clerk, operator = page_of(world.clerk), page_of(world.operator, width=390)
    follow(clerk, "指令・運転", winter.number, "発令する")
    expect(clerk.locator("main")).to_contain_text("今から発令すると 2024/01/15(月) 13:30 以降")
    fill_span(clerk, "発動指令", "2024-01-15", "11:00", "14:00")
    clerk.get_by_role("button", name="確認へ進む").click()
    expect(clerk.get_by_role("alert")).to_contain_text("指令応動時間")
    look(clerk, "dispatch-issue")
    fill_span(clerk, "発動指令", "2024-01-15", "15:00", "18:00")
    confirm(clerk)
    expect(clerk.locator("main")).to_contain_text("指令番号は AC-0003")

    operator.goto("/")
    follow(operator, "発動指令に応答する")
    expect(operator.get_by_role("link", name="辞退する")).to_have_count(0)
    look(operator, "dispatch-activation-phone")
    follow(operator, "受諾する")
    operator.get_by_role("button", name="受諾する").click()
    expect(operator.locator("h1")).to_contain_text("受諾済み")

    follow(clerk, "終了を指令する")
    clerk.get_by_label("終了する時刻").select_option(label="2024/01/15(月) 17:00")
    confirm(clerk)
    operator.goto("/")
    follow(operator, "終了指令を確認する", "終了指令を確認する")
    operator.get_by_role("button", name="確認しました").click()

    follow(clerk, "指令の一覧", "発令する")
    fill_span(clerk, "市場供出指示", "2024-01-15", "19:00", "22:00")
    clerk.get_by_role("button", name="確認へ進む").click()
    expect(clerk.locator(".banner-warning")).to_contain_text("間隔が3時間未満")
    expect(clerk.locator(".facts")).to_contain_text("2回 → 3回")
    look(clerk, "dispatch-issue-confirm")
    commit(clerk)
    follow(clerk, "指令の一覧")
    look(clerk, "dispatch-activations")
    follow(clerk, "指令・運転")
    look(clerk, "dispatch-index")
    operator.goto("/")
    follow(operator, "市場供出指示に応答する", "辞退する")
    operator.get_by_label("理由").fill("夜間は応じられません。")
    confirm(operator)
    expect(operator.locator("h1")).to_contain_text("辞退")
    assert activations_for(winter)[-1].end == jst("2024-01-15 17:00")


def test_an_operator_pastes_trades_and_the_clerk_excuses_the_rest(world, winter, page_of):
    row = issue(world, winter, hours=1.5, kind="market")
    operator, clerk = page_of(world.operator), page_of(world.clerk)
    follow(operator, "指令・運転", winter.number, "入札・約定", "2024/01/16")
    first = operator.get_by_label("16:00–16:30 スポット 入札量")
    first.evaluate(PASTE, "1\r\n2\r\n3\r\n4\r\n")
    expect(operator.get_by_role("alert")).to_contain_text("はみ出す")
    first.evaluate(PASTE, "5,000\t30\t5,000\t41.5\r\n5,000\t35\t0\t\r\n")
    first.press("Enter")
    operator.keyboard.press("ArrowDown")
    for typed in ("3000", "30", "0"):
        operator.keyboard.type(typed)
        operator.keyboard.press("Tab")
    look(operator, "dispatch-grid")
    operator.get_by_role("button", name="確認へ進む").click()
    expect(operator.locator(".banner-warning li")).to_contain_text(["所定の価格", "足りません"])
    look(operator, "dispatch-grid-confirm")
    commit(operator)
    look(operator, "dispatch-trades")
    assert [(each.slot, each.bid_kwh) for each in trades_for(winter)] == [(33, 5000), (34, 5000), (35, 3000)]

    clerk.goto(row.get_absolute_url())
    follow(clerk, "免除を登録する")
    clerk.get_by_label("入札免除電力").fill("4,000")
    confirm(clerk)
    expect(clerk.locator(".banner-warning li")).to_have_count(1)
    look(clerk, "dispatch-activation")


def test_a_clerk_records_a_past_activation_and_receives_its_report(world, winter, page_of, clock):
    clock.move_to(jst("2024-02-20 10:00"))
    operator, clerk = page_of(world.operator), page_of(world.clerk)
    follow(clerk, "指令・運転", winter.number, "事後登録する")
    fill_span(clerk, "発動指令", "2024-01-22", "09:00", "12:00")
    look(clerk, "dispatch-past")
    confirm(clerk)
    operator.goto("/")
    follow(operator, "供出実績電力量（第13条第3項）を提出する")
    operator.get_by_label("供出実績電力量の合計").fill("29,400.5")
    operator.get_by_label("添付ファイル").set_input_files({"name": "実績.csv", "mimeType": "text/csv", "buffer": b"1"})
    operator.get_by_role("button", name="提出する").click()
    follow(operator, "報告の一覧")
    look(operator, "dispatch-reports")
    clerk.goto("/")
    follow(clerk, "供出実績電力量（第13条第3項）を確認する")
    expect(clerk.get_by_role("link", name="実績.csv")).to_be_visible()
    look(clerk, "dispatch-report")
    follow(clerk, "確認済みにする")
    clerk.get_by_role("button", name="確認済みにする").click()
    expect(clerk.locator("h1")).to_contain_text("確認済み")


def test_a_clerk_records_corrects_removes_and_uploads(world, thermal, page_of):
    page = page_of(world.clerk)
    follow(page, "指令・運転", thermal.number, "記録する")
    page.get_by_label("契約設備").select_option(index=1)
    page.get_by_label("起動日時").fill("2024-01-10T06:00")
    page.get_by_label("直前の停止日時").fill("2024-01-09T22:00")
    look(page, "dispatch-start-form")
    confirm(page)
    look(page, "dispatch-starts")
    follow(page, "ST-", "訂正する")
    page.get_by_label("直前の停止日時").fill("2024-01-09T20:30")
    confirm(page)
    expect(page.locator(".facts")).to_contain_text("9.5")
    look(page, "dispatch-start")
    follow(page, "削除する")
    page.get_by_label("理由").fill("試験起動でした。")
    confirm(page)
    assert starts_for(thermal) == []

    follow(page, "OP運転", "ファイルから取り込む")
    rows = "設備ID,開始,終了\nG1,2024/1/11 17:00,2024/1/11 19:00\n".encode("cp932")
    page.set_input_files("[name=file]", {"name": "OP運転.csv", "mimeType": "text/csv", "buffer": rows})
    page.locator("main form button").first.click()
    page.locator("button[value=commit]").wait_for()
    look(page, "dispatch-upload")
    page.locator("button[value=commit]").click()
    expect(page.locator("button[value=commit]")).to_have_count(0)
    assert [each.end for each in overpower_for(thermal)] == [jst("2024-01-11 19:00")]
