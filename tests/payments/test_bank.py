import csv
import io
from types import SimpleNamespace

import pytest
from django.core.exceptions import ValidationError
from django.db import DatabaseError, transaction
from django.http import Http404

from billing.payments.exports import zengin
from billing.payments.models import BankAccount, BankFile
from billing.payments.rules.bank_files import AlreadyExported, NoAccount, warnings_for
from billing.payments.rules.payments import NothingOwed
from billing.payments.selectors.accounts import account_of
from billing.payments.services import accounts, bank_files, journal
from contracts.activity.models import AuditEntry, Notice
from contracts.common.errors import NeedsSecondPerson, Refusal
from tests.payments.steps import (
    ACCOUNT,
    CHUGOKU_I,
    bill_interest,
    fresh,
    issue,
    noon,
    on,
    open_account,
    open_accounts,
    pay,
    receive_invoice,
    waiting,
)  # fmt: skip
from tests.support import SHARED, make_contract

pytestmark = pytest.mark.usefixtures("no_typesetting")
NOW = noon("2023-09-20")


@pytest.mark.parametrize(
    ("typed", "written"),
    [
        ("株式会社　ちゅうごくパワー", "ｶ)ﾁﾕｳｺﾞｸﾊﾟﾜ-"),
        ("ミホン㈱", "ﾐﾎﾝ(ｶ"),
        ("ミホン カブシキガイシャ ホンテン", "ﾐﾎﾝ(ｶ)ﾎﾝﾃﾝ"),
        ("合同会社ヴィーナス・ｅｎｅ２", "ﾄﾞ)ｳﾞｲ-ﾅｽ.ENE2"),
        ("ｶ)ｷｬｯｼｭｰ", "ｶ)ｷﾔﾂｼﾕ-"),
    ],
)
def test_names_are_written_as_banks_do(typed, written):
    assert zengin.to_kana(typed) == zengin.to_kana(written) == written


def test_an_amount_above_the_field_is_split():
    assert zengin.split(9_999_999_999) == [9_999_999_999]
    assert zengin.split(20_000_000_000) == [9_999_999_999, 9_999_999_999, 2]


def test_the_published_sample_is_written_again():
    path = SHARED / "real" / "zengin" / "sougou-furikomi.txt"
    if not path.exists():
        pytest.skip("the public sample is not here")
    header, *data, trailer, end = path.read_bytes().decode("shift_jis").splitlines()

    def account(branch, number, holder):
        names = {"bank_code": branch[:4], "bank_kana": branch[4:19], "branch_code": branch[19:22]}
        return SimpleNamespace(
            **names, branch_kana=branch[22:], account_type=number[0], account_number=number[1:], holder=holder
        )

    orders = [zengin.Order(account(row[1:38], row[42:50], row[50:80]), int(row[80:90]), 1) for row in data]
    source = account(header[58:95], header[95:103], header[14:54])
    ours = zengin.write(header[4:14], source, on(f"2023-{header[54:56]}-{header[56:58]}"), orders)
    our_header, *our_data, our_trailer, our_end = ours.decode("shift_jis").splitlines()
    assert (our_header[:103], our_trailer, our_end) == (header[:103], trailer, end)
    # The sample fills the optional fields too, with noise.
    assert [row[:38] + row[42:90] for row in our_data] == [row[:38] + row[42:90] for row in data]


def test_an_account_names_every_fault():
    with pytest.raises(ValidationError) as invalid:
        accounts.prepare_account(ACCOUNT | {"holder": "髙橋ハツデン", "bank_code": "99", "branch_kana": "ガ" * 8})
    assert set(invalid.value.message_dict) == {"holder", "bank_code", "branch_kana"}
    assert "髙橋" in invalid.value.message_dict["holder"][0]


def test_a_change_needs_a_second_person_and_the_counterparty_is_told(world):
    make_contract(world)
    old = open_account(world.provider_finance, world.provider_admin)
    new = accounts.request_account(actor=world.provider_finance, details=ACCOUNT | {"account_number": "９"}, now=NOW)
    with pytest.raises(NeedsSecondPerson):
        accounts.approve_account(actor=world.provider_finance, account=new, now=NOW)
    with pytest.raises(Http404):
        accounts.approve_account(actor=world.finance, account=new, now=NOW)
    with pytest.raises(Refusal, match="承認待ち"):
        accounts.request_account(actor=world.provider_admin, details=ACCOUNT, now=NOW)
    assert list(BankAccount.objects.visible_to(world.finance)) == [old] == [account_of(world.provider)]

    accounts.approve_account(actor=world.provider_admin, account=new, now=NOW)
    assert account_of(world.provider).account_number == "0000009"
    told = {notice.recipient for notice in Notice.objects.filter(key=f"bank-account:{new.pk}:approved")}
    assert world.finance in told and not told & {world.other_clerk, world.rival_operator}
    assert not BankAccount.objects.visible_to(world.rival_operator) | BankAccount.objects.visible_to(world.other_clerk)


def test_a_rejected_request_changes_nothing(world):
    request = accounts.request_account(actor=world.finance, details=ACCOUNT, now=NOW)
    accounts.reject_account(actor=world.admin, account=request, now=NOW)
    with pytest.raises(Refusal, match="すでに処理"):
        accounts.approve_account(actor=world.finance2, account=request, now=NOW)
    assert account_of(world.tso) is None


@pytest.fixture
def july(world):
    payment = issue(world, make_contract(world), "2023-07", "2023-09-12", purchase_statement=10_000_000_000)
    open_accounts(world)
    return receive_invoice(world, payment, "2023-09-14")


def export(world, payments, **options):
    usual = {"actor": world.finance, "transfer_on": on("2023-09-29"), "client_code": "123", "now": NOW}
    return bank_files.create_bank_file(payments=payments, **usual | options)


def test_a_file_holds_what_is_unpaid(world, july):
    pay(world, july, "2023-09-15", 500)
    content = bank_files.download_bank_file(actor=world.finance, file=export(world, [july]), now=NOW)
    branch = "9999" + "ﾐﾎﾝ".ljust(15) + "001" + "ﾎﾝﾃﾝ".ljust(15)
    payee = "2" + branch + "0000" + "10012345" + "ﾐﾎﾝﾊﾂﾃﾞﾝ(ｶ".ljust(30)
    tail = f"0{july.pk:010}00000000007"
    records = [
        "12100000000123" + "ﾐﾎﾝｿｳﾊｲﾃﾞﾝ(ｶ".ljust(40) + "0929" + branch + "27654321",
        payee + "9999999999" + tail,
        payee + "0999999501" + tail,
        "8000002010999999500",
        "9",
    ]
    assert content == "".join(record.ljust(120) + "\r\n" for record in records).encode("shift_jis")
    assert AuditEntry.objects.filter(action__template="振込ファイルをダウンロード", company=world.tso).count() == 1


def test_a_second_export_must_be_meant(world, july):
    first = export(world, [july])
    with pytest.raises(AlreadyExported, match=str(first)):
        export(world, [july])
    assert len(export(world, [july], again=True, line_ends=False).content) == 5 * 120
    with pytest.raises(DatabaseError), transaction.atomic():
        BankFile.objects.update(total=1)


def test_what_a_file_refuses_and_warns_of(world, july):
    for options, words in [
        ({"transfer_on": on("2023-09-30")}, "休業日"),
        ({"transfer_on": on("2023-09-19")}, "今日から"),
        ({"client_code": "12A"}, "委託者コード"),
        ({"actor": world.provider_finance}, "受け取る"),
    ]:
        with pytest.raises(Refusal, match=words):
            export(world, [july], **options)
    rivals = issue(world, make_contract(world, provider=world.rival), "2023-07", "2023-09-12", purchase_statement=70)
    with pytest.raises(NoAccount, match=world.rival.name):
        export(world, [july, rivals])
    huge = issue(world, july.contract, "2023-06", "2023-09-12", purchase_statement=10**12)
    with pytest.raises(Refusal, match="合計は"):
        export(world, [huge])
    open_account(world.provider_finance, world.provider_admin, "2023-09-19", account_number="1")
    warnings = " ".join(warnings_for(world.finance, [july], on("2023-10-02"), NOW))
    assert all(words in warnings for words in ("変更されています", "延滞利息", "2件の振込"))


@pytest.mark.parametrize("subtotal", [9_000_000_000, 0])
def test_money_sent_before_a_reduction_is_recorded_once_as_overpaid(world, july, subtotal):
    file = export(world, [july])
    issue(world, july.contract, "2023-07", "2023-09-25", purchase_statement=subtotal)
    done = {"actor": world.finance, "file": file, "paid_on": on("2023-09-29"), "now": noon("2023-09-29")}
    bank_files.record_file_paid(**done)
    assert (fresh(july).outstanding, waiting(july.contract)) == (0, subtotal * 11 // 10 - 11_000_000_000)
    with pytest.raises(NothingOwed):
        bank_files.record_file_paid(**done)


def test_the_journal_from_either_side(world):
    def rows(user):
        content = journal.export_journal(actor=user, first=on("2023-08-01"), last=on("2023-09-30"), now=NOW)
        found = list(csv.DictReader(io.StringIO(content.decode("utf-8-sig"))))
        assert all(row["借方金額"] == row["貸方金額"] for row in found)
        return [
            (row["借方科目コード"] + row["借方科目"], row["貸方科目"], int(row["借方金額"]), row["税区分"])
            for row in found
        ]

    contract = make_contract(world, CHUGOKU_I)
    fee = issue(world, contract, "2023-07", "2023-08-03", purchase_statement=3_650_000, rebate_statement=200)
    issue(world, contract, "2023-07", "2023-08-04", purchase_statement=3_650_000)
    receive_invoice(world, fee, "2023-08-10")
    pay(world, fee, "2023-09-04")
    bill_interest(world, fee, "2023-09-05")
    journal.set_accounts(actor=world.provider_finance, accounts={"bank": ("1110", "当座預金")}, now=NOW)
    assert rows(world.provider_viewer) == [
        ("売掛金", "調整力売上", 3_650_000, "課税売上10%"),
        ("売掛金", "仮受消費税", 365_000, "課税売上10%"),
        ("売上割戻", "売掛金", 200, "課税売上返還10%"),
        ("仮受消費税", "売掛金", 20, "課税売上返還10%"),
        ("売掛金", "売上割戻", 200, "課税売上返還10%"),
        ("売掛金", "仮受消費税", 20, "課税売上返還10%"),
        ("1110当座預金", "売掛金", 4_015_000, "対象外"),
        ("売掛金", "受取利息", 10_000, "対象外"),
    ]
    theirs = rows(world.finance)
    assert theirs[0] == ("調整力仕入", "買掛金", 3_650_000, "課税仕入10%")
    assert theirs[2] == ("買掛金", "仕入割戻", 200, "課税仕入返還10%")
    assert theirs[-2:] == [("買掛金", "普通預金", 4_015_000, "対象外"), ("支払利息", "買掛金", 10_000, "対象外")]
    assert rows(world.rival_operator) == []
