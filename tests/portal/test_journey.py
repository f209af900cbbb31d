"""From an empty database to a paid statement, by links and buttons alone."""

import re

from playwright.sync_api import expect

from contracts.parties.selectors import setup_url
from tests.browser import confirm
from tests.statements.steps import pdf_text
from tests.support import PASSWORD, jst

ENERGY, AVAILABILITY = "K-2", "K-1"


def follow(page, *names):
    for name in names:
        page.locator("main").get_by_role("link", name=name).first.click()
        page.wait_for_load_state()


def menu(page, area, *names):
    page.get_by_role("navigation", name="メインメニュー").get_by_role("link", name=area).click()
    page.wait_for_load_state()
    follow(page, *names)


def press(page, name):
    page.locator("main").get_by_role("button", name=name).click()
    page.wait_for_load_state()


def fill(page, **values):
    for name, value in values.items():
        page.fill(f"main [name={name}]", value)


def shows(page, *texts):
    for text in texts:
        expect(page.locator("main")).to_contain_text(text, timeout=60_000)


def upload(page, text):
    file = {"name": "表.csv", "mimeType": "text/csv", "buffer": text.encode("cp932")}
    page.set_input_files("[name=file]", file)
    press(page, "内容を確認する")
    press(page, "この内容で取り込む")
    shows(page, "取り込みました")


def accept_invitation(inviter, page):
    """With no mail server, the link is shown to the person who invites."""
    page.goto(re.search(r"/settings/join/\S+", inviter.inner_text("main"))[0])
    fill(page, password=PASSWORD)
    press(page, "利用を始める")
    return page


def invite(admin, page, name, role):
    admin.get_by_role("link", name="設定", exact=True).click()
    follow(admin, "利用者", "同僚を招待")
    fill(admin, name=role, email=f"{name}@example.com")
    admin.get_by_label(role).check()
    confirm(admin)
    return accept_invitation(admin, page)


def set_up_companies(page_of):
    admin = page_of(None)
    admin.goto(re.search(r"/settings/.*", setup_url())[0])
    fill(admin, company_name="見本送配電株式会社", registration_number="T7999900000002")
    fill(admin, name="管理者", email="admin@example.com", password=PASSWORD)
    press(admin, "利用を始める")
    follow(admin, "自社の事業税率を登録する")
    fill(admin, valid_from="2026-04-01", percent="1.3")
    confirm(admin)
    clerk = invite(admin, page_of(None), "clerk", "契約担当")
    finance = invite(admin, page_of(None), "finance", "経理担当")

    follow(clerk, "提供者を登録する")
    fill(clerk, registration_number="T8999900000001", name="見本発電株式会社", percent="1.05")
    confirm(clerk)
    follow(clerk, "最初の管理者を招待")
    fill(clerk, name="運用担当", email="operator@example.com")
    confirm(clerk)
    operator = accept_invitation(clerk, page_of(None))
    return operator, clerk, finance, invite(operator, page_of(None), "provider-finance", "経理担当")


def draft(clerk, form, **terms):
    menu(clerk, "契約", "契約を作成", form)
    clerk.select_option("[name=provider]", label="見本発電株式会社")
    fill(clerk, start="2026-04-01", end="2027-03-31", **terms)
    press(clerk, "下書きを保存")


def sign(clerk):
    follow(clerk, "締結を登録")
    fill(clerk, signed_on="2026-03-20")
    confirm(clerk)
    shows(clerk, "契約中")


def register_contracts(clerk):
    draft(clerk, "電源Ⅱ周波数調整力（四国型）", number=ENERGY)
    follow(clerk, "設備を追加")
    fill(clerk, code="G1", name="見本火力発電所", unit_number="1号機", rated_kw="40万kW", contract_kw="５０，０００")
    fill(clerk, output_bands="0 / 200,000", downtime_bands="0 / 8")
    press(clerk, "保存する")
    follow(clerk, "締結へ進む")
    sign(clerk)

    draft(clerk, "電源Ⅰ周波数調整力（中国型）", number=AVAILABILITY, high_load_periods="7/1～9/30")
    follow(clerk, "ファイルから取り込む")
    upload(
        clerk,
        "発電所名,号機,設備の種類,定格出力(MW),契約電力(MW),年間料金[円]\n見本火力発電所,2号機,発電設備,400,50,1200000000\n",
    )
    follow(clerk, "登録内容を見る")
    shows(clerk, "400,000")
    sign(clerk)


def register_prices(operator):
    menu(operator, "ホーム", "2026/07/11～07/17 の申出単価を登録する")
    shows(operator, "2026/07/07(火) 14:00")
    prices = {"V1（0～": "10", "V1（200,000～": "12", "V2（0～": "8", "V2（200,000～": "9"}
    for label, price in (prices | {"V3（停止 0～": "500,000", "V3（停止 8時間～": "900,000"}).items():
        operator.get_by_label(label).fill(price)
    confirm(operator)
    shows(operator, f"受付番号は {ENERGY}-P0001", "期限内")


def agree_on_a_high_load_outage(operator, clerk):
    menu(operator, "停止", AVAILABILITY, "停止計画を提出")
    fill(operator, start="2026-08-17T00:00", end="2026-08-19T00:00", reason="ボイラーの点検")
    shows(operator, "高負荷期に2日掛かります")
    fill(operator, high_load_reason="法定点検の期限のため")
    confirm(operator)
    menu(clerk, "ホーム", "停止計画に回答する")
    clerk.get_by_label("高負荷期に停止することに同意する").check()
    confirm(clerk)
    shows(clerk, "合意済み")


def report_a_trip(operator):
    menu(operator, "停止", AVAILABILITY, "計画外停止を報告")
    fill(operator, start="2026-07-10T18:00", reason="給水ポンプの故障")
    confirm(operator)
    shows(operator, "停止中")
    follow(operator, "復旧を報告")
    fill(operator, end="2026-07-12T06:00")
    confirm(operator)
    # 6 hours on the first day: 1,200,000,000 × 6 ÷ (24 × (365 − 50)) × 1.5 = 1,428,571.4
    shows(operator, "1,428,571円")


def load_meter_values(clerk):
    """90,000 kWh in every slot of July, but for two slots of the 13th."""
    for kind, moved in (("plan", {}), ("actual", {(13, 37): 115_000, (13, 38): 80_000})):
        rows = [["設備ID", "日付", *range(1, 49)]] + [
            ["G1", f"2026/7/{day}", *(moved.get((day, slot), 90_000) for slot in range(1, 49))] for day in range(1, 32)
        ]
        menu(clerk, "ホーム", "2026年7月の計量値を取り込む")
        shows(clerk, "2026/07/01(水)～2026/07/31(金)")
        follow(clerk, "計量値を取り込む")
        clerk.check(f"[name=kind][value={kind}]")
        upload(clerk, "\n".join(",".join(map(str, row)) for row in rows))


def record_start(clerk, stopped_at, started_at):
    menu(clerk, "指令・運転", ENERGY, "記録する")
    clerk.get_by_label("実績", exact=True).check()
    fill(clerk, stopped_at=stopped_at, started_at=started_at)
    confirm(clerk)


def record_overpower_run(clerk, start, end):
    menu(clerk, "指令・運転", ENERGY, "OP運転", "記録する")
    fill(clerk, start=start, end=end)
    confirm(clerk)
    menu(clerk, "指令・運転", ENERGY, "OP運転")
    shows(clerk, start[-5:], end[-5:])


def calculate_and_issue(clerk, finance, number, **correction):
    menu(clerk, "精算・帳票", number)
    press(clerk, re.compile("算定する|算定し直す"))
    shows(clerk, "算定した本人は確認・発行できません")
    finance.goto(clerk.url)
    follow(finance, "発行する")
    fill(finance, **correction)
    confirm(finance)
    shows(finance, "発行しました")


def downloaded(page, total):
    with page.expect_download() as download:
        page.get_by_role("row").filter(has_text=total).get_by_role("link", name="PDF").click()
    return pdf_text(download.value.path().read_bytes())


def test_a_new_installation_reaches_its_first_payment(page_of, time_machine, settings):
    settings.SESSION_COOKIE_AGE = 10**9
    time_machine.move_to(jst("2026-07-06 10:00").timestamp())
    operator, clerk, finance, provider_finance = set_up_companies(page_of)
    register_contracts(clerk)
    register_prices(operator)
    agree_on_a_high_load_outage(operator, clerk)

    time_machine.move_to(jst("2026-07-12 09:00").timestamp())
    report_a_trip(operator)

    time_machine.move_to(jst("2026-08-05 10:00").timestamp())
    load_meter_values(clerk)
    record_start(clerk, "2026-07-13T20:00", "2026-07-14T08:00")
    # Output keeps to the plan in these slots, so the run adds nothing to the amounts below.
    record_overpower_run(clerk, "2026-07-21T13:10", "2026-07-21T14:40")

    # Base fee 1,200,000,000 ÷ 12 = 100,000,000; × 0.0105 ÷ 0.9895 = 1,061,141; 10% of both = 10,106,114.
    # Penalty 1,428,571; × 0.013 ÷ 0.987 = 18,816; 10% of both = 144,738.
    calculate_and_issue(clerk, finance, AVAILABILITY)
    assert "111,167,255" in downloaded(finance, "111,167,255円")
    menu(operator, "精算・帳票", AVAILABILITY)
    penalty = downloaded(operator, "1,592,125円")
    for text in ("対価の返還", "T8999900000001", "2026/07/1018:00", "1,200,000,000×6÷(24×315)×1.5", "1,592,125"):
        assert text in penalty

    # Up: the band's edge is at 100,000 kWh, so 10,000 × 10 + 15,000 × 12 = 280,000. A start after 12 hours: 900,000.
    # Business tax on each, 2,971 + 9,550; 10% of 1,192,521 = 119,252; in all 1,311,773.
    # Down: 10,000 × 8 = 80,000; × 0.013 ÷ 0.987 = 1,053; 10% of both = 8,105; in all 89,158.
    calculate_and_issue(clerk, finance, ENERGY)
    statement, invoice = downloaded(finance, "1,311,773円"), downloaded(finance, "89,158円")
    assert all(text in statement for text in ("仕入明細書", "280,000", "900,000", "1,311,773"))
    assert all(text in invoice for text in ("適格請求書", "T7999900000002", "80,000", "89,158"))

    menu(provider_finance, "精算・帳票", ENERGY, "1,311,773円", "異議を申し出る")
    provider_finance.get_by_label("起動費").check()
    fill(provider_finance, reason="7月15日の起動が含まれていません。")
    press(provider_finance, "異議を申し出る")
    menu(clerk, "ホーム", "異議に回答する")
    shows(clerk, "7月15日の起動")

    # A start after 4 hours adds 500,000. Business tax 2,971 + 14,855; 10% of 1,697,826 = 169,782; in all 1,867,608.
    record_start(clerk, "2026-07-15T04:00", "2026-07-15T08:00")
    calculate_and_issue(clerk, finance, ENERGY, reason="起動の記録漏れ")
    shows(finance, "訂正済み")
    assert "起動の記録漏れ" in downloaded(finance, "1,867,608円")

    # One payment: 1,867,608 − 89,158.
    menu(provider_finance, "ホーム", "2026年7月分の料金を請求する")
    confirm(provider_finance)
    menu(finance, "支払", "2026年7月分の料金", "支払を記録する")
    confirm(finance)
    shows(finance, "支払済み", "1,778,450円")
