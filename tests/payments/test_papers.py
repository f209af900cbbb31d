import os
import shutil
import subprocess
from pathlib import Path

import pytest

from billing.payments.rules.payments import AlreadyInvoiced
from billing.payments.services import invoicing
from contracts.common.errors import Forbidden
from tests.payments.steps import CHUGOKU_I, OKINAWA, bill_interest, fresh, issue, noon, on, open_accounts, pay
from tests.support import make_contract


@pytest.fixture
def long_names(world):
    world.provider.name = "㈱髙﨑𠮷田ホールディングス再生可能エネルギー・蓄電池アグリゲーション事業合同会社 西日本支社"
    world.provider.address = "見本県見本郡架空町大字髙𠮷1234番地の56 見本エネルギーセンタービルディング東館28階"
    world.provider.save()
    open_accounts(world)


def words_of(document, name):
    """The text of a PDF, without spaces. If CHOSEI_SHOTS names a folder, the file is kept there."""
    if folder := os.environ.get("CHOSEI_SHOTS"):
        shutil.copy(document.pdf.path, Path(folder) / f"{name}.pdf")
    if not shutil.which("pdftotext"):
        pytest.skip("needs poppler")
    text = subprocess.run(["pdftotext", "-raw", document.pdf.path, "-"], capture_output=True, check=True).stdout
    return "".join(text.decode().split())


def raise_invoice(actor, payment, day):
    return invoicing.raise_invoice(actor=actor, payment=payment, now=noon(day))


def test_an_invoice_shows_its_documents_what_was_carried_and_where_to_pay(world, long_names):
    contract = make_contract(world, OKINAWA)
    pay(world, issue(world, contract, "2023-06", "2023-07-14", purchase_statement=1000), "2023-07-31")
    issue(world, contract, "2023-06", "2023-08-01", purchase_statement=400)
    july = issue(world, contract, "2023-07", "2023-08-15", purchase_statement=8 * 10**12, rebate_statement=10**12)
    document = raise_invoice(world.provider_finance, july, "2023-08-23")
    assert (document.issuer, document.total, fresh(july).due_on) == (
        world.provider,
        7_699_999_999_340,
        on("2023-09-04"),
    )
    text = words_of(document, "invoice")
    expected = [
        "髙﨑𠮷田",
        "7,699,999,999,340",
        "-1,100,000,000,000",
        "-660",
        "2023年9月4日",
        "0012345",
        document.number,
    ]
    assert [words for words in expected if words not in text] == []


def test_only_the_payee_invoices_and_again_only_after_a_correction(world):
    july = issue(world, make_contract(world), "2023-07", "2023-09-12", tso_invoice=1000)
    with pytest.raises(Forbidden):
        raise_invoice(world.provider_finance, july, "2023-09-13")
    first = raise_invoice(world.finance, july, "2023-09-13")
    with pytest.raises(AlreadyInvoiced):
        raise_invoice(world.finance, july, "2023-09-14")
    with pytest.raises(AlreadyInvoiced):
        invoicing.record_invoice(
            actor=world.provider_finance, payment=july, invoiced_on=on("2023-09-25"), now=noon("2023-09-25")
        )
    issue(world, july.contract, "2023-07", "2023-09-25", tso_invoice=800)
    second = raise_invoice(world.finance, july, "2023-09-26")
    assert (second.replaces, second.total, fresh(july).due_on) == (first, 880, on("2023-09-29"))
    assert first.number in words_of(second, "invoice-corrected")


def test_an_interest_notice_shows_its_sums(world, long_names):
    july = issue(world, make_contract(world, CHUGOKU_I), "2023-07", "2023-08-03", purchase_statement=7_300_000_000_000)
    raise_invoice(world.provider_finance, july, "2023-08-10")
    pay(world, july, "2023-09-04", 4_015_000_000_001)  # half, and a yen
    bill_interest(world, july, "2023-09-04")
    notice = bill_interest(world, july, "2023-12-03").papers.get()
    # 3,650,000,000,000.9 for 10 days, and 3,649,999,999,999.09 for 100; less 19,999,999,999 in the first notice.
    assert notice.total == 10_000_000_000 + 99_999_999_999 - 19_999_999_999
    text = words_of(notice, "interest")
    expected = ["延滞利息通知書", "3,649,999,999,999.09", "99,999,999,999", "-19,999,999,999", "2024年1月31日"]
    assert [words for words in expected if words not in text] == []
