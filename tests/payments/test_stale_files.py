"""Bank files that later events overtake, and the doubts shown before money leaves."""

from importlib import import_module

import pytest
import time_machine
from django.apps import apps
from django.urls import reverse as route

from billing.payments.exports.journal import postings
from billing.payments.models import Transfer
from billing.payments.rules.bank_files import AlreadyExported, StaleFile, doubts_about_file
from billing.payments.rules.payments import NothingOwed
from billing.payments.services import bank_files, transfers
from billing.statements.models import Document, Objection
from contracts.common.agenda import todos_for
from contracts.common.errors import Refusal
from contracts.registry.models import ChangeRequest, Contract
from tests.payments.steps import (
    CHUGOKU_I,
    fresh,
    issue,
    listed,
    make_file,
    noon,
    offset,
    on,
    open_account,
    open_accounts,
    pay,
    receive_invoice,
    record_file,
    reverse,
    succeed,
    waiting,
)  # fmt: skip
from tests.support import api_client, make_contract, make_user, text_of

pytestmark = pytest.mark.usefixtures("no_typesetting")
FEE, MADE, CHANGED, DUE = 111_167_255, "2023-08-21", "2023-08-22", "2023-08-25"


@pytest.fixture
def fees(world):
    """Two contracts' base fees, each invoiced and beside a penalty of ¥1,100."""
    open_accounts(world)
    subtotals = {"purchase_statement": 101_061_141, "rebate_statement": 1000}
    issued = [issue(world, make_contract(world, CHUGOKU_I), "2023-07", "2023-08-03", **subtotals) for _each in range(2)]
    return [receive_invoice(world, fee, "2023-08-10") for fee in issued]


def download(file):
    return bank_files.download_bank_file(actor=file.created_by, file=file, now=noon(CHANGED))


def bank_rows(user, day=DUE):
    return [each for each in postings(user, on(day), on(day)) if each.purpose == "bank"]


def set_off(world, fee):
    return offset(world, fee, fee.contract.payments.get(payer="provider"), CHANGED)


def close(world, fee):
    pay(world, fee, CHANGED)
    Contract.objects.filter(pk=fee.contract_id).update(status="closed")


# Each event, words of the reason that it gives, and the yen that the file then pays in excess.
EVENTS = {
    "offset": (set_off, "相殺により", 1100),
    "transfer": (lambda world, fee: pay(world, fee, CHANGED, 500), "別の支払の記録", 500),
    "paid in full": (lambda world, fee: pay(world, fee, CHANGED), "0円に", FEE),
    "reissue": (
        lambda world, fee: issue(
            world, fee.contract, "2023-07", CHANGED, purchase_statement=10**8, rebate_statement=1000
        ),
        "再発行",
        1_167_255,
    ),
    "payee succeeded": (lambda world, fee: succeed(world, fee.contract, CHANGED), "支払先は", 0),
    "payer succeeded": (lambda world, fee: succeed(world, fee.contract, CHANGED, "tso"), "自社の支払ではなく", 0),
    "payee's account": (
        lambda world, fee: open_account(world.provider_finance, world.provider_admin, CHANGED, account_number="9"),
        "振込先口座",
        0,
    ),
    "own account": (lambda world, fee: open_account(world.finance, world.finance2, CHANGED), "出金口座", 0),
    "closed": (close, "完了しています", FEE),
}


@pytest.mark.parametrize("event", EVENTS)
def test_a_stale_file_says_why_and_is_recorded_as_the_bank_paid_it(world, fees, event):
    happen, reason, excess = EVENTS[event]
    file = make_file(world, fees, MADE, DUE)
    download(file)
    happen(world, fees[0])
    with pytest.raises(StaleFile, match=reason):
        download(file)
    assert f"payments:file:{file.pk}" in [todo.key for todo in todos_for(world.finance, noon(CHANGED))]
    assert [each.excess for each in record_file(file, DUE)] == [excess, 0]
    assert sum(row.amount for row in bank_rows(world.finance)) == file.total == 222_334_510
    assert {row.party for row in bank_rows(world.finance)} == {world.provider}
    assert [fresh(fee).outstanding for fee in fees] == [0, 0]
    assert sum(fees[0].consequences.values_list("amount", flat=True)) == -excess
    assert fresh(fees[0].contract).status != "closed"
    with pytest.raises(NothingOwed):
        record_file(file, DUE)


def test_a_reversal_makes_a_file_stale_or_valid_again(world, fees):
    part = pay(world, fees[0], "2023-08-18", 500)
    file = make_file(world, fees, MADE, DUE)
    reverse(set_off(world, fees[1]), CHANGED)
    issue(world, fees[1].contract, "2023-07", CHANGED, purchase_statement=2 * 10**8, rebate_statement=1000)  # carried
    assert download(file)
    reverse(part, CHANGED)
    with pytest.raises(StaleFile, match="記録の取消"):
        download(file)
    record_file(file, DUE)
    assert fresh(fees[0]).outstanding == 500


def test_a_line_that_the_payee_has_recorded_is_not_recorded_twice(world, fees):
    file = make_file(world, fees, MADE, DUE)
    receipt = pay(world, fees[0], DUE, actor=world.provider_finance)
    with pytest.raises(StaleFile, match="記録済み"):
        download(file)
    assert [each.payment for each in record_file(file, DUE)] == [fees[1]]
    assert sum(row.amount for row in bank_rows(world.finance)) == file.total
    reverse(receipt, DUE)
    assert listed(fees[0].contract) == {}
    assert [each.payment for each in record_file(file, DUE)] == [fees[0]]
    assert sum(row.amount for row in bank_rows(world.finance)) == file.total


def test_other_money_of_the_same_amount_is_recorded_beside_the_file(world, fees):
    file = make_file(world, fees[:1], MADE, DUE)
    pay(world, fees[0], DUE)
    with pytest.raises(NothingOwed):
        record_file(file, DUE)
    assert [each.excess for each in record_file(file, DUE, separate=True)] == [FEE]


def test_a_half_paid_before_the_file_was_made_is_not_its_line(world, fees):
    pay(world, fees[0], "2023-08-18", 1)
    pay(world, fees[0], DUE, FEE // 2)
    record_file(make_file(world, fees[:1], DUE, DUE), DUE)
    assert fresh(fees[0]).outstanding == 0


def test_a_recorded_file_downloads_only_once_no_bank_would_take_it(world, fees):
    file = make_file(world, fees, MADE, DUE)
    record_file(file, DUE)
    with pytest.raises(StaleFile, match="記録済み"):
        bank_files.download_bank_file(actor=world.finance, file=file, now=noon(DUE))
    assert bank_files.download_bank_file(actor=world.finance, file=file, now=noon("2023-08-26")) == bytes(file.content)


def test_recording_another_amount_than_a_sent_files_is_warned_of(world, fees, client_of):
    fee, file = fees[0], make_file(world, fees, MADE, DUE)
    download(file)
    with time_machine.travel(noon(DUE)):
        client, words = client_of(world.finance), f"{file} に 111,167,255円で"
        against = {"against": fee.contract.payments.get(payer="provider").pk, "offset_on": CHANGED}
        assert words in text_of(client.post(route("payments:offset", args=[fee.pk]), against))
        set_off(world, fee)
        page, unpaid = route("payments:pay", args=[fee.pk]), {"amount": FEE - 1100, "paid_on": DUE}
        assert words in text_of(client.post(page, unpaid))
        assert words not in text_of(client.post(page, {"amount": FEE, "paid_on": DUE, "carry_excess": "on"}))
        assert words not in text_of(client_of(world.provider_finance).post(page, unpaid))
        answer = api_client(world.finance).post(f"/api/v1/payments/{fee.pk}/pay/", unpaid).json()
        assert [each["code"] for each in answer["doubts"]] == ["bank_line_differs"]
        confirmation = client.post(route("payments:bank_file_paid", args=[file.pk]), {"paid_on": DUE})
        assert "111,166,155円 の支払が手入力されています" in text_of(confirmation)


def test_a_transfer_that_the_payee_denies_is_in_doubt_until_the_sum_is_paid(world, fees):
    for fee, actor in zip(fees, (world.finance, world.provider_finance), strict=True):
        transfer = pay(world, fee, MADE, actor=actor)
        transfers.reverse_transfer(actor=world.provider_finance, transfer=transfer, reason="未着", now=noon(CHANGED))
    found = doubts_about_file(world.finance, make_file(world, fees, CHANGED, DUE), noon(CHANGED))
    assert [(each.code, each.contract_id, each.amount_yen) for each in found] == [
        ("transfer_contested", fees[0].contract_id, FEE)
    ]
    pay(world, fees[0], MADE, now=noon(DUE))
    assert listed(fees[0].contract) == {}


def test_a_merger_recorded_months_late_is_shown_before_a_file(world, fees):
    succeed(world, fees[0].contract, CHANGED)
    ChangeRequest.objects.update(effective_on=on("2023-05-01"))
    open_account(world.rival_operator, make_user(world.rival, "second", "finance"))
    file = make_file(world, fees, CHANGED, DUE)
    assert [each.code for each in doubts_about_file(world.finance, file, noon(CHANGED))] == ["succession"]


def test_a_file_was_not_paid_before_it_was_made(world, fees):
    with pytest.raises(Refusal, match="ファイルを作る前"):
        record_file(make_file(world, fees, MADE, DUE), "2023-08-18")


def test_only_a_file_that_can_have_been_sent_stands_in_the_way_of_another(world, fees):
    make_file(world, fees, MADE, DUE)
    set_off(world, fees[0])
    second = make_file(world, fees, CHANGED, DUE)
    download(second)
    set_off(world, fees[1])
    with pytest.raises(AlreadyExported, match=str(second)):
        make_file(world, fees, CHANGED, DUE)
    third = make_file(world, fees, CHANGED, DUE, again=True)
    assert [each.code for each in doubts_about_file(world.finance, third, noon(CHANGED))] == ["already_exported"] * 2
    assert not [todo for todo in todos_for(world.finance, noon(CHANGED)) if todo.key.startswith("payments:file")]
    for file in (second, third):  # both went to the bank after all
        record_file(file, DUE)
    assert sum(row.amount for row in bank_rows(world.finance)) == second.total + third.total


def test_a_stored_file_that_lost_a_line_is_listed_until_it_is_recorded(world, fees):
    file = make_file(world, fees, MADE, DUE)
    set_off(world, fees[0])
    pay(world, fees[1], DUE, note=str(file))  # all that release 0.1.0 recorded
    import_module("billing.payments.migrations.0004_link_transfers_to_files").link(apps, None)
    assert Transfer.objects.get(bank_line__file=file).payment == fees[1]
    doubt = listed(fees[0].contract)["bank_line_unrecorded"]
    assert (doubt.needs_correction, doubt.amount_yen, listed(fees[1].contract)) == (True, FEE, {})
    record_file(file, DUE)
    assert (sum(row.amount for row in bank_rows(world.finance)), listed(fees[0].contract)) == (222_334_510, {})


def test_a_stale_file_on_its_page_and_in_the_api(world, fees, client_of):
    file = make_file(world, fees, MADE, DUE)
    set_off(world, fees[0])
    with time_machine.travel(noon(DUE)):
        client, api, base = client_of(world.finance), api_client(world.finance), f"/api/v1/bank-files/{file.pk}/"
        refused = client.get(route("payments:download_bank_file", args=[file.pk]))
        assert refused.status_code == 409 and "111,167,255円から 111,166,155円に" in text_of(refused)
        assert "作成後に変更あり" in text_of(client.get(route("payments:bank_files")))
        content = api.get(f"{base}content/")
        assert (content.status_code, content.json()["error"]["code"]) == (409, "stale_bank_file")
        assert len(api.get(base).json()["stale_reasons"]) == 1
        confirmation = client.post(route("payments:bank_file_paid", args=[file.pk]), {"paid_on": DUE})
        assert "1,100円 の過払" in text_of(confirmation)
        paid = api.post(f"{base}paid/", {"paid_on": DUE}).json()
        assert ([line["recorded"] for line in paid["lines"]], waiting(fees[0].contract)) == ([True, True], -1100)


def test_an_objection_is_shown_before_all_that_cannot_be_undone(world, fees, client_of):
    fee, other = fees
    Objection.objects.create(
        document=Document.objects.get(contract=fee.contract, kind="purchase_statement"),
        line_key="base_fee",
        line_description="基本料金",
        line_yen=100,
        claimed_yen=300,
        reason="違います",
        raised_by=world.provider_finance,
        raised_at=noon("2023-08-04"),
    )
    words = "への異議が解決していません"
    with time_machine.travel(noon("2023-09-04")):
        payer, payee = client_of(world.finance), client_of(world.provider_finance)
        for step in ("invoice", "interest", "waive"):
            assert words in text_of(payee.post(route(f"payments:{step}", args=[fee.pk]), {"reason": "合意"})), step
        order = {"payments": [fee.pk], "transfer_on": "2023-09-05", "client_code": "1"}
        assert words in text_of(payer.post(route("payments:new_bank_file"), order))
        api = api_client(world.finance)
        file = api.post("/api/v1/bank-files/", order).json()
        assert [(each["code"], each["amount_yen"]) for each in file["doubts"]] == [("open_objection", 200)]
        assert words in text_of(payer.get(route("payments:bank_file", args=[file["id"]])))
        assert api.post("/api/v1/bank-files/", order | {"payments": [other.pk]}).json()["doubts"] == []
        for step in ("invoice", "interest-notice"):
            answer = api_client(world.provider_finance).post(f"/api/v1/payments/{fee.pk}/{step}/").json()
            assert [each["code"] for each in answer["doubts"]] == ["open_objection"]


def test_a_files_own_doubts(world, fees):
    penalty = fees[0].contract.payments.get(payer="provider")
    open_account(world.finance, world.finance2, "2023-08-15")
    file = make_file(world, [penalty], MADE, DUE)
    found = doubts_about_file(world.provider_finance, file, noon("2023-08-28"))
    assert [each.code for each in found] == ["never_invoiced", "account_changed", "transfer_day_passed"]


@pytest.mark.parametrize("downloaded", [True, False])
def test_a_line_entered_by_hand_names_the_company_that_the_file_paid(world, fees, downloaded):
    file = make_file(world, fees[:1], MADE, DUE)
    if downloaded:
        download(file)
    succeed(world, fees[0].contract, "2023-09-01")
    pay(world, fees[0], DUE, now=noon("2023-09-02"))
    assert [row.party for row in bank_rows(world.finance)] == [world.provider if downloaded else None]
