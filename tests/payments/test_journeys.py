import re
from pathlib import Path

import time_machine
from playwright.sync_api import expect

from billing.statements.selectors.verification import file_faults, number_faults, record_faults, run_faults
from billing.statements.services import agreed_amounts
from contracts.terms.clock import Month
from tests.browser import confirm, look, sign_in
from tests.payments.steps import ACCOUNT, CHUGOKU_I, fresh, issue, noon, open_account, open_accounts, receive_invoice
from tests.support import make_contract


def follow(page, name):
    page.locator("main").get_by_role("link", name=name).first.click()


def shows(page, *texts):
    for text in texts:
        expect(page.locator("main")).to_contain_text(text)


def tile(page, label):
    return page.locator(".tiles > div", has=page.get_by_text(label, exact=True)).locator("dd")


def test_a_month_from_calculation_to_interest(world, page_of):
    contract = make_contract(world, CHUGOKU_I)  # ¥1,200,000,000 a year
    open_accounts(world)
    month = f"/statements/contracts/{contract.pk}/2023-07/"

    def come_back(page, user):
        """Days later, when the session may have lapsed."""
        page.context.clear_cookies()
        sign_in(page, user.email)

    with time_machine.travel(noon("2023-08-03")) as clock:
        wrong = {"description": "調相運転費", "payer": "tso", "amount_yen": 1_000_000, "tax": "both"}
        agreed_amounts.add(actor=world.clerk, contract=contract, period=Month(2023, 7), now=noon("2023-08-01"), **wrong)
        clerk, tso, provider = page_of(world.clerk), page_of(world.finance), page_of(world.provider_finance)

        # Subtotal 100,000,000 + 1,000,000. Revenue tax 101,000,000 × 0.0105 ÷ 0.9895 = 1,071,753.
        # Consumption tax 102,071,753 × 10% = 10,207,175. Total 112,278,928.
        clerk.goto(month)
        clerk.get_by_role("button", name=re.compile("算定")).click()
        clerk.wait_for_url(re.compile("/runs/"))
        tso.goto(clerk.url)
        follow(tso, "発行する")
        confirm(tso)
        shows(tso, "112,278,928")

        provider.goto(month)
        follow(provider, re.compile("^仕入明細書$"))
        follow(provider, "異議を申し出る")
        provider.get_by_label("調相運転費").check()
        provider.get_by_label("異議の理由").fill("合意した調相運転費は3,000,000円です。")
        provider.locator("main form button.primary").click()
        provider.wait_for_url(re.compile("/objections/"))

        # Subtotal 103,000,000. Revenue tax 1,092,976. Consumption tax 10,409,297. Total 114,502,273.
        clerk.goto(month)
        follow(clerk, "金額を登録")
        clerk.fill("[name=description]", "調相運転費（追加分）")
        clerk.check("[name=payer][value=tso]")
        clerk.fill("[name=amount_yen]", "2,000,000")
        clerk.check("[name=tax][value=both]")
        confirm(clerk)
        clerk.get_by_role("button", name=re.compile("算定")).click()
        clerk.wait_for_url(re.compile("/runs/"))
        tso.goto(clerk.url)
        follow(tso, "再発行する")
        tso.fill("[name=reason]", "調相運転費の誤り")
        tso.fill("[name=consulted]", "8月3日に電話で合意")
        confirm(tso)
        shows(tso, "114,502,273")

        # Nothing was invoiced yet, so the difference of 2,223,345 joins July's own payment.
        # The invoice comes after the 10th, on the 14th: due 15 days later, on 29 August.
        clock.move_to(noon("2023-08-14"))
        come_back(provider, world.provider_finance)
        follow(provider, "2023年7月分の基本料金を請求する")
        look(provider, "payments-invoice")
        confirm(provider)
        expect(tile(provider, "支払額")).to_have_text("114,502,273円")
        expect(tile(provider, "支払期日")).to_contain_text("2023/08/29")
        shows(provider, "112,278,928", "2,223,345")
        with provider.expect_download() as download:
            follow(provider, "PDF")
        assert Path(download.value.path()).read_bytes().startswith(b"%PDF")

        # 60,000,000 is paid on 8 September, 10 days late. Interest runs on its share of the subtotal:
        # 60,000,000 × 103,000,000 ÷ 114,502,273 = 53,972,727.68…; × 10% × 10 ÷ 365 = 147,870.
        # The other 54,502,273 holds 49,027,272.31…, which has earned 134,321 so far: 282,191 in all.
        clock.move_to(noon("2023-09-08"))
        come_back(tso, world.finance)
        follow(tso, "2023年7月分の基本料金を支払う")
        tso.fill("[name=amount]", "６０，０００，０００")
        tso.get_by_role("button", name="確認へ進む").click()
        shows(tso, "54,502,273円 が未払のまま残ります", "延滞利息は 147,870円")
        look(tso, "payments-pay")
        tso.get_by_role("button", name="記録する").click()
        expect(tile(tso, "延滞利息")).to_contain_text("282,191円")
        look(tso, "payments-payment")
        tso.goto("/payments/balances/")
        expect(tile(tso, "差引残高")).to_contain_text("-54,784,464円")  # 54,502,273 + 282,191
        look(tso, "payments-balances")

        # The rest comes on 28 September, 30 days late: 49,027,272.31… × 10% × 30 ÷ 365 = 402,963.
        # The notice is for 147,870 + 402,963 = 550,833, due at the end of the next month.
        clock.move_to(noon("2023-09-28"))
        come_back(provider, world.provider_finance)
        follow(provider, "入金を確かめる")
        follow(provider, "入金を記録する")
        confirm(provider)
        follow(provider, "延滞利息を通知する")
        confirm(provider)
        expect(tile(provider, "支払額")).to_have_text("550,833円")
        expect(tile(provider, "支払期日")).to_contain_text("2023/10/31")
        follow(provider, "入金を記録する")
        confirm(provider)
        provider.goto("/payments/")
        expect(tile(provider, "差引残高")).to_contain_text(re.compile("^0円"))
        expect(provider.locator("tbody .badge")).to_have_text(["支払済み", "支払済み"])
        look(provider, "payments-list")

        provider.goto("/statements/documents/")
        expect(provider.locator("tbody")).to_contain_text("支払請求書")
        expect(provider.locator("tbody")).to_contain_text("延滞利息通知書")
        assert not [*file_faults(), *number_faults(), *record_faults(), *run_faults()]


def test_from_a_new_account_to_the_bank_and_the_books(world, page_of):
    july = issue(world, make_contract(world), "2023-07", "2023-09-12", purchase_statement=100_000_000)
    receive_invoice(world, july, "2023-09-14")
    open_account(world.finance, world.finance2, holder="ミホンソウハイデン")
    with time_machine.travel(noon("2023-09-27")):
        provider = page_of(world.provider_finance)
        follow(provider, "自社の銀行口座を登録する")
        for name, value in ACCOUNT.items():
            (provider.select_option if name == "account_type" else provider.fill)(f"[name={name}]", value)
        look(provider, "payments-account-form")
        confirm(provider)
        shows(provider, "ﾐﾎﾝﾊﾂﾃﾞﾝ(ｶ", "取り下げる")
        look(provider, "payments-accounts")
        approver = page_of(world.provider_admin, width=390)
        follow(approver, "自社の銀行口座の申請を承認する")
        confirm(approver)
        approver.goto(july.get_absolute_url())
        look(approver, "payments-payment-phone")
        assert approver.evaluate("document.documentElement.scrollWidth") <= 390

        tso = page_of(world.finance)
        tso.goto(july.get_absolute_url())
        follow(tso, "振込ファイルを作る")
        tso.get_by_label("委託者コード").fill("1234567890")
        look(tso, "payments-new-file")
        confirm(tso)
        with tso.expect_download() as download:
            follow(tso, "ダウンロード")
        assert b"0110000000" in Path(download.value.path()).read_bytes()
        look(tso, "payments-file")
        follow(tso, "振込の完了を記録する")
        confirm(tso)
        assert fresh(july).outstanding == 0

        tso.goto("/payments/journal/")
        tso.fill("[name=last]", "2023-09-30")
        with tso.expect_download() as download:
            tso.get_by_role("button", name="CSVをダウンロード").click()
        assert "買掛金,110000000,,普通預金,110000000" in Path(download.value.path()).read_text(encoding="utf-8-sig")
        look(tso, "payments-journal")
