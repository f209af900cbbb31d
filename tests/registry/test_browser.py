"""The journeys of a clerk and an operator, in a real browser."""

import pytest
from playwright.sync_api import expect

from billing.payments.services.transfers import record_transfer
from billing.statements.services.issuing import issue
from billing.statements.services.runs import calculate
from contracts.registry.models import Contract
from contracts.registry.services.daily import advance_all
from contracts.terms.clock import Month
from tests.browser import confirm, look
from tests.registry.steps import CHUGOKU_I, CHUGOKU_II, NOW, OKINAWA, POINT, day, value_on
from tests.support import jst, make_contract

pytestmark = pytest.mark.django_db(transaction=True)


def follow(page, *names):
    for name in names:
        page.locator("main").get_by_role("link", name=name).first.click()


def press(page, name):
    page.get_by_role("button", name=name).click()


def fill(page, **values):
    for name, value in values.items():
        page.fill(f"main [name={name}]", value)


def says(page, text):
    expect(page.locator("main")).to_contain_text(text)


def consent(page):
    page.goto("/")
    follow(page, "の申請に回答する", "同意する")
    confirm(page)
    says(page, "「成立」になりました")


def test_a_clerk_enters_a_provider_and_a_contract_and_signs_it(world, page_of, tmp_path):
    page = page_of(world.clerk)
    page.goto("/contracts/")
    follow(page, "提供者", "提供者を登録")
    fill(page, registration_number="Ｔ6999900000077", name="新規発電株式会社", percent="1.05")
    confirm(page)
    look(page, "registry-provider")
    follow(page, "契約を作成")
    look(page, "registry-choose")
    follow(page, "電源Ⅰ周波数調整力（中国型）")
    page.select_option("[name=provider]", label="新規発電株式会社")
    fill(page, number="C1-2023", start="2023-04-01", end="2024-03-31", high_load_periods="7/1～9/30")
    look(page, "registry-new")
    press(page, "下書きを保存")
    look(page, "registry-draft")

    follow(page, "ファイルから取り込む")
    table = "契約電源等の名称,所在地,号機,定格出力 (MW),契約電力 (kW),年間料金 (円)\n東発電所,見本市,1号機,350,50000,1200000000\n,,2号機,500,70000,1589000000\n"
    (tmp_path / "別紙.csv").write_text(table, "cp932")
    page.set_input_files("[name=file]", tmp_path / "別紙.csv")
    page.locator("main button.primary").click()
    says(page, "「東発電所 2号機」の設備の種類")
    look(page, "registry-import-questions")
    for choice in page.locator(".questions input[value=generator]").all():
        choice.check()
    page.locator(".questions button.primary, button.primary[formnovalidate]").first.click()
    says(page, "350,000")
    look(page, "registry-import")
    press(page, "この内容で取り込む")

    page.goto(Contract.objects.get().get_absolute_url())
    follow(page, "設備を追加", "負荷設備")
    fill(page, code="L1", name="見本DR", contract_kw="2MW", annual_fee="24,000,000")
    paste = """(input, text) => {
        const clipboardData = new DataTransfer();
        clipboardData.setData("text", text);
        input.dispatchEvent(new ClipboardEvent("paste", { clipboardData, bubbles: true }));
    }"""
    first, refusal = page.locator("[name=site_1_name]"), page.locator("#sites-misfit")
    sites = [f"第{n}工場\t見本市\t66\t{POINT[:-1]}{n}\r\n" for n in (1, 2, 3)]
    first.evaluate(paste, "".join(f"{number}\t{site}" for number, site in enumerate(sites, 1)))
    assert refusal.is_visible() and first.input_value() == ""
    first.evaluate(paste, "".join(sites))
    assert refusal.is_hidden()
    look(page, "registry-unit-form")
    press(page, "保存する")
    says(page, "第3工場")
    look(page, "registry-appendix")

    follow(page, "契約内容に戻って", "締結済みの契約書を添付")
    page.set_input_files("[name=file]", {"name": "契約書.pdf", "mimeType": "application/pdf", "buffer": b"%PDF-"})
    press(page, "添付する")
    follow(page, "締結を登録")
    fill(page, signed_on="2023-03-15")
    confirm(page)
    says(page, "締結を登録しました")
    look(page, "registry-contract")
    with page.expect_download() as download:
        follow(page, "契約書.pdf")
    assert download.value.path().read_bytes() == b"%PDF-"

    follow(page, "翌年度の下書きに複写")
    press(page, "下書きを作成")
    says(page, "下書き C1-2024 を作成しました")
    says(page, "別紙を開く（3件）")


def test_an_amendment_and_a_correction_each_get_the_other_partys_consent(world, page_of):
    contract = make_contract(world, OKINAWA)
    operator, clerk = page_of(world.operator, width=390), page_of(world.clerk)
    operator.goto(contract.get_absolute_url())
    look(operator, "registry-contract-phone")
    follow(operator, "見本発電所", "変更・訂正を申請")
    operator.check("[value=amendment]")
    fill(operator, annual_fee="1,080,000,000", effective_on="2023-09-01", reason="調整幅の縮小")
    press(operator, "確認へ進む")
    look(operator, "registry-amend-phone")
    press(operator, "申請する")
    says(operator, "契約変更 第1号")
    clerk.goto(operator.url)
    look(clerk, "registry-request")
    consent(clerk)
    follow(clerk, "この日の別紙を見る")
    says(clerk, "1,080,000,000")
    follow(clerk, "当初")
    says(clerk, "1,200,000,000")
    follow(clerk, "G1")
    look(clerk, "registry-unit")

    follow(clerk, "契約内容", "契約条件の誤記を訂正")
    fill(clerk, allowed_outage_days="40", reason="契約書は40日")
    confirm(clerk)
    consent(operator)
    contract.refresh_from_db()
    assert (contract.terms["allowed_outage_days"], value_on(contract, "2023-08-31", "annual_fee")) == (
        40,
        1_200_000_000,
    )


def test_part_then_all_of_a_contract_ends_by_agreement_and_takes_its_power_i_along(world, page_of):
    contract = make_contract(world, units={"G1": {}, "G2": {}})
    linked = make_contract(world, OKINAWA, energy_contract=contract)
    operator, clerk = page_of(world.operator), page_of(world.clerk)
    for choices, when in ((("part", "G2"), "2023-08-31"), (("whole",), "2023-10-31")):
        operator.goto(contract.get_absolute_url())
        follow(operator, "解約を申し出る")
        for choice in choices:
            operator.check(f"[value={choice}]")
        fill(operator, effective_on=when, reason="設備の廃止")
        confirm(operator)
        consent(clerk)
    clerk.goto(linked.get_absolute_url())
    says(clerk, "電源Ⅱ契約の終了による失効")
    clerk.goto(f"{contract.get_absolute_url()}appendix/?on=2023-09-01")
    expect(clerk.get_by_role("link", name="G2")).to_have_count(0)


def test_a_renewal_is_stopped_and_a_demand_ends_in_termination(world, page_of, clock):
    contract = make_contract(world, CHUGOKU_II)
    page = page_of(world.clerk)
    page.goto(contract.get_absolute_url())
    follow(page, "更新しない旨を申し出る")
    press(page, "申し出る")
    says(page, "見本送配電株式会社 の申出により、更新しません")
    follow(page, "履行を催告する")
    fill(page, breach="伝送装置を復旧してください。")
    confirm(page)
    look(page, "registry-demand")
    clock.move_to(jst("2023-07-21 09:00"))
    page = page_of(world.clerk)
    follow(page, "契約を解除するかを決める", "契約を解除する")
    page.check("[value=uncured]")
    fill(page, effective_on="2023-07-31", reason="期限までに復旧されなかった。")
    look(page, "registry-terminate")
    confirm(page)
    says(page, "催告の期間内に履行されなかった")


def test_a_contract_passes_to_its_successor(world, page_of):
    contract = make_contract(world, CHUGOKU_I)
    world.rival.known_to.add(world.tso)
    operator = page_of(world.operator)
    operator.goto(contract.get_absolute_url())
    follow(operator, "承継を通知する")
    fill(operator, registration_number=world.rival.registration_number, effective_on="2023-08-01", reason="合併")
    confirm(operator)
    look(operator, "registry-succession")
    consent(page_of(world.clerk))
    advance_all(now=jst("2023-08-01 00:00"))
    assert operator.goto(contract.get_absolute_url()).status == 404
    assert page_of(world.rival_operator).goto(contract.get_absolute_url()).status == 200


def test_a_contract_is_closed_only_once_all_is_paid(world, page_of):
    contract = make_contract(world, CHUGOKU_I, start=day("2023-06-01"), end=day("2023-06-30"))
    advance_all(now=NOW)
    run = calculate(actor=world.clerk, contract=contract, period=Month.parse("2023-06"), now=NOW)
    issue(actor=world.finance, run=run, now=NOW)
    page = page_of(world.clerk)
    page.goto(f"{contract.get_absolute_url()}close/")
    press(page, "完了にする")
    says(page, "未払があります")
    payment = contract.payments.get()
    record_transfer(actor=world.finance, payment=payment, amount=payment.amount, paid_on=NOW.date(), now=NOW)
    page.goto(contract.get_absolute_url())
    follow(page, "契約を完了にする")
    press(page, "完了にする")
    says(page, "契約を完了にしました")
    follow(page, "完了を取り消す")
    fill(page, reason="計量値の誤りが見つかった。")
    confirm(page)
    says(page, "提供は終わりました")
