"""Each journey, as an operator and a clerk click through it."""

import re

import pytest
from playwright.sync_api import expect

from contracts.outages.models import Outage, Round
from tests.browser import confirm, look
from tests.outages.steps import AFTER, LATER, accept, actuals, agree, charges, claim, spans, submit, trip, without_end

pytestmark = pytest.mark.usefixtures("clock")
expect.set_options(timeout=30_000)


def follow(page, name):
    page.get_by_role("link", name=name).first.click()
    page.wait_for_load_state()


def fill(page, **values):
    for name, value in values.items():
        page.locator(f"main [name={name}]").first.fill(value)


def answer(page, todo):
    page.goto("/")
    follow(page, todo)


def test_a_plan_is_checked_as_typed_countered_agreed_and_changed(page_of, world, chugoku):
    agree(world, chugoku, "2023-05-01", "2023-06-15")
    operator, clerk = page_of(world.operator), page_of(world.clerk)
    operator.goto("/outages/")
    follow(operator, "停止計画を提出")
    operator.get_by_label("設備 ※必須").select_option(index=1)
    fill(operator, reason="定期点検", start="2023-09-26T00:00", end="2023-10-04T00:00")
    panel = operator.locator("#assessment")
    expect(panel).to_contain_text("高負荷期に5日掛かります")
    expect(panel).to_contain_text("11,392,405円")
    look(operator, "plan")
    operator.get_by_role("button", name="この日程にする").first.click()
    expect(panel).to_contain_text("高負荷期にも、他の停止にも掛かりません")
    expect(operator.locator("[name=start]")).to_have_value("2023-10-01 00:00")
    expect(operator.locator("[name=high_load_reason]")).to_be_hidden()
    fill(operator, start="2023-09-26T00:00", end="2023-10-04T00:00", high_load_reason="法定検査の期限のため")
    confirm(operator)
    expect(operator.locator("[role=status]")).to_contain_text("OUT-0002")
    fill(operator, text="工程表を添付します。")
    operator.set_input_files("[name=files]", {"name": "工程表.txt", "mimeType": "text/plain", "buffer": b"plan"})
    operator.get_by_role("button", name="投稿する").click()
    expect(operator.locator("#thread")).to_contain_text("工程表.txt")

    answer(clerk, "停止計画に回答する")
    clerk.get_by_role("button", name="確認へ進む").click()
    expect(clerk.get_by_role("alert")).to_contain_text("承認とは別に乙の同意が必要")
    look(clerk, "approve")
    follow(clerk, "この日程を提案")
    fill(clerk, reason="残暑に備えるため")
    confirm(clerk)
    look(clerk, "countered")
    answer(operator, "対案に回答する")
    confirm(operator)
    assert spans(chugoku)[1] == ("10-01 00:00", "10-09 00:00")

    follow(operator, "計画の変更を申請")
    fill(operator, start="2023-09-29T00:00", end="2023-10-04T00:00", high_load_reason="部品の都合", reason="工期を短縮")
    expect(panel).to_contain_text("-11,392,405円")
    confirm(operator)
    expect(operator.locator(".waiting")).to_contain_text("乙の回答待ち")
    assert spans(chugoku)[1] == ("10-01 00:00", "10-09 00:00")
    answer(clerk, "計画の変更に回答する")
    clerk.get_by_label("高負荷期に停止することに同意する").check()
    confirm(clerk)
    expect(clerk.locator("main")).to_contain_text("高負荷期の停止に同意: clerk")
    assert spans(chugoku)[1] == ("09-29 00:00", "10-04 00:00")


def test_the_yearly_round_from_drafts_to_settlement(page_of, world, chugoku):
    agree(world, chugoku, "2023-05-08", "2023-06-01", code="G2", kw=20_000)
    trip(world, chugoku, "2023-04-03 18:00", "2023-04-06 06:00")
    submit(world, chugoku, "2023-11-01", "2023-11-20", code="G2")
    operator, clerk = page_of(world.operator), page_of(world.clerk)
    clerk.goto(f"/outages/contracts/{chugoku.pk}/")
    follow(clerk, "年間計画の提出を依頼")
    fill(clerk, due_on="2023-04-28")
    confirm(clerk)

    answer(operator, "2023年度の停止計画を提出する")
    follow(operator, "計画を追加する")
    operator.get_by_label("設備 ※必須").select_option(index=1)
    fill(operator, start="2024-02-01T00:00", end="2024-02-20T00:00", reason="触媒の交換")
    operator.get_by_role("button", name="下書きとして保存").click()
    expect(operator.locator(".bar.draft")).to_have_count(1)
    look(operator, "year")
    clerk.reload()
    expect(clerk.locator(".bar")).to_have_count(3)
    follow(operator, "年間計画の提出へ")
    look(operator, "submit-year")
    operator.get_by_role("button", name="この内容で提出を完了する").click()
    expect(operator.locator("[role=status]")).to_contain_text("OUT-0004")

    answer(clerk, "停止計画に回答する（OUT-0003）")
    follow(clerk, "却下する")
    fill(clerk, reason="他社の停止と重なるため")
    confirm(clerk)
    answer(clerk, "停止計画に回答する（OUT-0004）")
    confirm(clerk)
    answer(clerk, "停止計画を協議して決定する")
    follow(clerk, "年間停止計画を決定")
    clerk.get_by_role("button", name="決定する").click()
    expect(clerk.locator(".round")).to_contain_text("決定済み")
    assert Round.objects.get().settled_at
    clerk.goto("/outages/")
    look(clerk, "index")
    follow(clerk, "全設備の年間チャート")
    clerk.get_by_role("link", name=re.compile("OUT-0004")).click()
    expect(clerk.locator("h1")).to_contain_text("合意済み")


def test_on_a_phone_a_trip_its_recovery_a_substitute_and_a_correction(page_of, world, okinawa, clock):
    planned = agree(world, okinawa, "2023-11-06", "2023-11-09")
    clock.move_to(LATER)
    operator, clerk = page_of(world.operator, width=390), page_of(world.clerk)
    operator.goto(f"/outages/contracts/{okinawa.pk}/")
    assert operator.evaluate("document.documentElement.scrollWidth") <= 390
    follow(operator, "計画外停止を報告")
    fill(operator, start="2023-11-27T18:00", reason="給水ポンプの故障")
    expect(operator.locator("#assessment")).to_contain_text("1,401,869円")
    look(operator, "report-phone")
    confirm(operator)
    answer(operator, "復旧を報告する")
    fill(operator, end="2023-12-01T06:00")
    confirm(operator)

    follow(operator, "免除・一部提供を申請")
    operator.get_by_label("代替設備による提供").check()
    fill(
        operator,
        substitute_name="別の発電所 2号機",
        substitute_contract="II-1",
        offered_at="2023-11-28T11:00",
        reason="差替え",
    )
    operator.get_by_label("契約済みの容量は使わない").check()
    operator.get_by_role("button", name="確認へ進む").click()
    expect(operator.get_by_role("alert")).to_contain_text("発生当日は対象になりません")
    look(operator, "relief-phone")
    fill(operator, start="2023-11-29T00:00")
    confirm(operator)
    answer(clerk, "免除・一部提供の申請に回答する")
    look(clerk, "accept")
    confirm(clerk)
    follow(clerk, "訂正を申請")
    fill(clerk, start="2023-11-27T21:00", reason="指令所の記録による")
    confirm(clerk)
    look(clerk, "forced")
    answer(operator, "記録の訂正に回答する")
    confirm(operator)
    assert charges(okinawa, "2023-12")["outage_rebate"] == -700_934

    answer(operator, "停止の実績を報告する")
    fill(operator, end="2023-11-10T12:00")
    confirm(operator)
    expect(operator.locator("h1")).to_contain_text("実施済み")
    assert Outage.objects.get(pk=planned.pk).is_actual


def test_a_clerk_confirms_assumed_ends_and_ends_an_acceptance(page_of, world, okinawa, clock):
    clock.move_to(AFTER)
    outage = agree(world, okinawa)
    without_end(accept(world, claim(world.operator, outage, "force_majeure", "2023-10-02")))
    actuals(world, outage, "2023-10-02", "2023-12-21")
    for day in (10, 20):
        trip(world, okinawa, f"2023-07-{day} 18:00", f"2023-07-{day + 1}", end_assumed="estimate")
    clerk = page_of(world.clerk, 1366)
    answer(clerk, "停止の実際の終了を確認する")
    look(clerk, "confirm-ends")
    clerk.get_by_label("すべて選ぶ").check()
    confirm(clerk)
    assert not Outage.objects.exclude(end_assumed="").exists()

    clerk.goto(outage.get_absolute_url())
    look(clerk, "endless")
    follow(clerk, "承認した期間の終了を入力")
    fill(clerk, reason="承認時の期間のとおり")
    look(clerk, "end-relief")
    confirm(clerk)
    expect(clerk.locator("main")).to_contain_text("乙が認めた期間の外")
    look(clerk, "rest")
    assert charges(okinawa, "2024-03")["excess_outage_rebate"] == -112_149_532
