import pytest
import time_machine
from django.db import connection
from django.test.utils import CaptureQueriesContext
from django.urls import reverse

from billing.payments import agenda
from billing.payments.models import BankFile, Payment
from billing.payments.selectors import payments
from billing.payments.services import accounts, bank_files
from billing.payments.urls import urlpatterns
from tests.payments.steps import ACCOUNT, CHUGOKU_I, fresh, issue, noon, on, open_accounts, pay, receive_invoice
from tests.support import api_client, make_contract, submit, text_of

NOW = noon("2023-09-04")


@pytest.fixture(autouse=True)
def clock():
    with time_machine.travel(NOW):
        yield


@pytest.fixture
def fee(world):
    """¥4,015,000 from the TSO, ten days overdue, beside a penalty of ¥220 that is not yet invoiced."""
    contract = make_contract(world, CHUGOKU_I)
    open_accounts(world)
    fee = issue(world, contract, "2023-07", "2023-08-03", purchase_statement=3_650_000, rebate_statement=200)
    return receive_invoice(world, fee, "2023-08-10")


def url(name, *records):
    return reverse(f"payments:{name}", args=[record.pk for record in records])


def test_every_page_opens_for_a_party_and_for_no_other_company(world, fee, client_of):
    penalty, transfer = fee.contract.payments.get(payer="provider"), pay(world, fee, "2023-09-01", 5)
    account = accounts.request_account(actor=world.finance2, details=ACCOUNT, now=NOW)
    file = bank_files.create_bank_file(
        actor=world.finance, payments=[fee], transfer_on=NOW.date(), client_code="1", now=NOW
    )
    subjects = {
        "contracts": fee.contract,
        "<int:pk>": penalty,
        "transfers": transfer,
        "accounts": account,
        "bank-files": file,
    }
    party, strangers = client_of(world.finance), [client_of(world.rival_operator), client_of(world.other_clerk)]
    for route in urlpatterns:
        records = [subjects[str(route.pattern).split("/")[0]]] if route.pattern.converters else []
        address = url(route.name, *records)
        assert party.get(address).status_code == 200, address
        for stranger in strangers:
            page = stranger.get(address)
            assert page.status_code == (404 if records else 200), address
            assert fee.contract.number not in text_of(page) and "7654321" not in text_of(page)
    assert client_of(world.provider_finance).get(url("download_bank_file", file)).status_code == 404
    assert client_of(world.viewer).get(url("download_bank_file", file)).status_code == 403


def test_a_viewer_reads_and_is_offered_nothing(world, fee, client_of):
    client = client_of(world.provider_viewer)
    text = text_of(client.get(url("payment", fee)))
    assert "期日超過" in text and "10,000円" in text and "記録する" not in text
    assert client.post(url("pay", fee), {"amount": 1, "paid_on": "2023-09-01", "_step": "confirm"}).status_code == 403


def test_a_payment_is_recorded_and_reversed(world, fee, client_of):
    client = client_of(world.finance)
    page = submit(client, url("pay", fee), {"amount": "5,000,000", "paid_on": "2023-09-04"})
    assert "未払額 4,015,000円 を超えています" in text_of(page) and b"5,000,000" in page.content
    submit(client, url("pay", fee), {"amount": "１，０００", "paid_on": "2023-09-04"})
    assert fresh(fee).paid == 1000
    page = submit(client, url("reverse", fee.transfers.get()), {"reason": "別の契約の分"})
    assert "取消済み" in text_of(page) and fresh(fee).paid == 0


def test_receipt_offset_and_waiver(world, fee, client_of):
    penalty, provider = fee.contract.payments.get(payer="provider"), client_of(world.provider_finance)
    submit(provider, url("receipt", penalty), {"invoiced_on": "2023-09-01", "number": "A-1"})
    page = submit(client_of(world.finance), url("offset", fee), {"against": penalty.pk, "offset_on": "2023-08-25"})
    assert "220円 を相殺しました" in text_of(page)
    assert (fresh(penalty).invoice_number, fresh(penalty).state) == ("A-1", "paid")
    submit(provider, url("waive", fee), {"reason": "協議による"})
    assert fresh(fee).interest_waived == 9_999  # (4,015,000 − 220) ÷ 1.1 × 10% × 10 ÷ 365


def test_a_carried_difference_is_shown_and_can_be_settled_alone(world, client_of):
    july = issue(world, make_contract(world), "2023-06", "2023-08-10", purchase_statement=1000)
    pay(world, july, "2023-08-31")
    issue(world, july.contract, "2023-06", "2023-09-01", purchase_statement=400)
    client = client_of(world.finance)
    assert "再算定による差額 甲 660 次回の支払" in text_of(client.get(url("contract", july.contract)))
    assert "2023年6月分の差額 請求待ち" in text_of(submit(client, url("settle_carried", july.contract)))


def test_a_bank_file_takes_only_ones_own_payments(world, fee, client_of):
    data = {"payments": fee.pk, "transfer_on": "2023-09-05", "client_code": "1"}
    for person in (world.other_clerk, world.provider_finance):
        submit(client_of(person), url("new_bank_file"), data)
    assert not BankFile.objects.exists()


def test_a_predecessor_keeps_its_bank_file_but_does_not_follow_the_payment(world, fee, client_of):
    penalty, person = fee.contract.payments.get(payer="provider"), world.provider_finance
    file = bank_files.create_bank_file(
        actor=person, payments=[penalty], transfer_on=NOW.date(), client_code="1", now=NOW
    )
    assert "請求待ち" in text_of(client_of(person).get(url("bank_file", file)))
    fee.contract.provider = world.rival
    fee.contract.save()
    assert "請求待ち" not in text_of(client_of(person).get(url("bank_file", file)))
    assert str(file) not in text_of(client_of(world.rival_operator).get(url("payment", penalty)))


def test_the_journal_and_balances_download(world, fee, client_of):
    client = client_of(world.finance)
    chart = client.get(url("chart")).context["form"]
    submit(client, url("chart"), {field.name: field.initial for field in chart} | {"control_name": "未払金"})
    assert "未払金" in client.get(url("journal"), {"first": "2023-08-01", "last": "2023-08-31"}).content.decode()
    assert "開始日以降" in text_of(client.get(url("journal"), {"first": "2023-08-31", "last": "2023-08-01"}))
    assert client.get(url("balances"), {"export": "xlsx"}).content.startswith(b"PK")


def test_the_state_filter_agrees_with_the_badge(world, fee):
    contract = make_contract(world)
    made = [issue(world, contract, f"2023-0{month}", "2023-09-01", purchase_statement=100) for month in range(4, 8)]
    receive_invoice(world, made[0], "2023-09-01")
    pay(world, made[1], "2023-09-01", 1)
    pay(world, made[2], "2023-09-01")
    issue(world, contract, "2023-07", "2023-09-01")
    for state in Payment.State:
        assert [each.state for each in Payment.objects.filter(payments.in_state(state, NOW.date()))] == [state]


def test_to_do_items_follow_the_work(world, fee):
    def titles(user):
        return sorted(str(todo.title) for todo in agenda.todos(user, NOW))

    assert titles(world.finance) == ["2023年7月分のペナルティ料金を請求する", "2023年7月分の基本料金を支払う"]
    assert titles(world.provider_finance) == ["期日を過ぎた2023年7月分の基本料金の入金を確かめる"]
    assert titles(world.operator) == titles(world.rival_operator) == []
    pay(world, fee, "2023-09-04")
    assert titles(world.provider_finance) == ["2023年7月分の基本料金の延滞利息を通知または免除する"]
    assert {event.start for event in agenda.events(world.finance, NOW)} == {on("2023-08-25"), on("2023-09-25")}


def test_lists_take_the_same_number_of_queries_however_long(world, fee, client_of):
    def queries():
        with CaptureQueriesContext(connection) as captured:
            for name in ("index", "balances", "new_bank_file", "accounts"):
                client.get(url(name))
            api.get("/api/v1/payments/")
            list(agenda.todos(world.finance, NOW))
        return len(captured)

    client, api = client_of(world.finance), api_client(world.finance)
    queries()
    few = queries()
    for _more in range(4):
        pay(
            world, issue(world, make_contract(world), "2023-06", "2023-08-10", purchase_statement=1000), "2023-09-01", 1
        )
    assert queries() == few


def test_api_from_invoice_to_interest(world, fee):
    tso, provider = api_client(world.finance), api_client(world.provider_finance)
    (listed,) = provider.get("/api/v1/payments/", {"state": "overdue", "contract": fee.contract_id}).json()["results"]
    assert (listed["outstanding"], listed["interest_accrued"]) == (4_015_000, 10_000)
    base = f"/api/v1/payments/{fee.pk}"
    assert tso.post(f"{base}/invoice/").status_code == 403
    assert len(provider.post(f"{base}/invoice/").json()["papers"]) == 1
    too_much = tso.post(f"{base}/pay/", {"amount": 5_000_000, "paid_on": "2023-09-04"})
    assert (too_much.status_code, too_much.json()["error"]["code"]) == (409, "more_than_owed")
    for _retry in range(2):
        paid = tso.post(f"{base}/pay/", {"amount": 15_000, "paid_on": "2023-08-25"}, HTTP_IDEMPOTENCY_KEY="a").json()
    assert (paid["outstanding"], len(paid["transfers"])) == (4_000_000, 1)
    tso.post(f"/api/v1/transfers/{paid['transfers'][0]['id']}/reverse/", {"reason": "誤り"})
    interest = provider.post(f"{base}/interest-notice/").json()
    assert (interest["kind"], interest["amount"]) == ("interest", 10_000)
    assert provider.get("/api/v1/payments/balances/").json()[0]["net"] == 4_015_000 - 220 + 10_000
    assert "売掛金" in provider.get("/api/v1/payments/journal/?first=2023-08-01&last=2023-08-31").content.decode()


def test_api_bank_files_and_strangers(world, fee):
    tso, stranger = api_client(world.finance), api_client(world.other_clerk)
    order = {"payments": [fee.pk], "transfer_on": "2023-09-05", "client_code": "42"}
    assert stranger.post("/api/v1/bank-files/", order).status_code == 400
    file = tso.post("/api/v1/bank-files/", order).json()
    assert tso.post("/api/v1/bank-files/", order).json()["error"]["code"] == "already_exported"
    assert tso.get(f"/api/v1/bank-files/{file['id']}/content/").content.startswith(b"12100000000042")
    assert stranger.get(f"/api/v1/payments/{fee.pk}/").status_code == 404
    for route in ("payments", "transfers", "bank-accounts", "bank-files"):
        assert stranger.get(f"/api/v1/{route}/").json()["count"] == 0
    assert api_client(world.finance, "payments:read").post(f"/api/v1/payments/{fee.pk}/invoice/").status_code == 403


def test_a_stale_chart_of_accounts_undoes_no_colleagues_change(world, client_of):
    client = client_of(world.finance)
    opened = {field.name: field.initial for field in client.get(url("chart")).context["form"]}
    submit(client_of(world.finance2), url("chart"), opened | {"control_name": "未払金"})
    refused = client.post(url("chart"), opened | {"bank_name": "当座預金"})
    assert refused.status_code == 200 and refused.context["form"].non_field_errors()
    assert client.get(url("chart")).context["form"]["control_name"].initial == "未払金"
