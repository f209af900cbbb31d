"""What Chosei holds and hands out, read as its users would read it and held against the model."""

import csv
import io
import re
from collections import Counter
from dataclasses import dataclass
from datetime import date
from html import unescape

from billing.payments.exports.journal import journal_csv
from billing.payments.selectors.doubts import doubts
from billing.payments.services.bank_files import download_bank_file
from contracts.common.errors import Refusal
from tests.payments.model.contract import PROVIDER, TSO
from tests.statements.steps import bytes_of


def check_payments(driver):
    books, today = driver.books, driver.books.today
    expected = {
        name: {
            "payer": each.amount and each.payer,
            "amount": each.amount,
            "unpaid": each.unpaid,
            "due on": each.due_on,
            "overdue": bool(each.invoiced_on and each.unpaid and each.due_on < today),
            "interest": each.interest,
            "interest to bill": each.unbilled,
        }
        for name, each in books.payments.items()
    }
    found = {
        name: {
            "payer": each.amount and each.payer,
            "amount": each.amount,
            "unpaid": each.outstanding,
            "due on": each.due_on,
            "overdue": each.state_on(today) == "overdue",
            "interest": each.interest_accrued(today),
            "interest to bill": each.interest_unbilled(today),
        }
        for name, each in driver.payments.items()
    }
    expected["waiting"] = {"amount": sum(part.yen for part in books.waiting)}
    found["waiting"] = {"amount": sum(entry.amount for entry in driver.contract.ledger_entries.filter(payment=None))}
    wrong = [
        f"{name}: only in {'Chosei' if name in found else 'the model'}" for name in sorted(found.keys() ^ expected)
    ]
    wrong += [
        f"{name}, {what}: Chosei has {found[name][what]}, the model {value}"
        for name, facts in expected.items()
        for what, value in facts.items()
        if name in found and found[name][what] != value
    ]
    assert not wrong, "\n".join(wrong)


@dataclass
class Orders:
    """What a bank does with a file. `yen` is by the payment's id and the account paid into."""

    month_and_day: str
    source: str
    yen: Counter

    @classmethod
    def read(cls, content):
        header, *data, trailer, _end = records = bytes(content).removesuffix(b"\r\n").split(b"\r\n")
        assert {len(record) for record in records} == {120}
        assert bytes(record[0] for record in records) == b"1" + b"2" * len(data) + b"89"
        yen = Counter()
        for record in data:
            yen[int(record[91:101]), record[43:50].decode()] += int(record[80:90])
        assert (int(trailer[1:7]), int(trailer[7:19])) == (len(data), yen.total()), f"the trailer is {trailer}"
        return cls(header[54:58].decode(), header[96:103].decode(), yen)


def check_downloads(driver):
    """A file that is still to be sent downloads if, and only if, it pays what is owed into the payee's account."""
    books = driver.books
    for name, file in books.files.items():
        if not books.unrecorded(file):
            continue
        made = driver.files[name]
        try:
            orders = Orders.read(download_bank_file(actor=made.created_by, file=made, now=driver.now))
        except Refusal as refusal:
            assert books.is_stale(file), f"{name} is good, and is refused: {refusal}"
            continue
        party = books.contract.party
        owed = Counter({(driver.payments[each.name].pk, party(each.payee).account): each.unpaid for each in file.lines})
        assert not books.is_stale(file), f"{name} is stale, and downloads"
        expected = Orders(f"{file.transfer_on:%m%d}", party(file.side).account, owed)
        assert orders == expected, f"{name} holds {orders}, the model {expected}"


def bank_rows(user):
    """The rows of a company's journal that touch the bank: voucher, day, yen paid out, counterparty and memo."""
    text = journal_csv(user, date(2023, 1, 1), date(2030, 1, 1)).decode("utf-8-sig")
    return {
        (row["伝票番号"], row["日付"], sign * int(row["貸方金額"]), row["取引先"], row["摘要"])
        for row in csv.DictReader(io.StringIO(text))
        for column, sign in (("貸方科目", 1), ("借方科目", -1))
        if row[column] == "普通預金"
    }


def check_journal(driver, name, rows_before):
    """Recording a file adds no row to the payer's journal but its own, and its rows are the file's orders."""
    made, file = driver.files[name], driver.books.files[name]
    orders, ids = Orders.read(made.content), {each.number: each.pk for each in driver.payments.values()}
    vouchers = {f"T{driver.transfers[each.name].pk:06}" for each in file.paid.values() if each.name in driver.transfers}
    rows = bank_rows(made.created_by)
    known = {row[0] for row in rows_before}
    paid, journalled = Counter(), Counter()
    for (payment_id, account), yen in orders.yen.items():
        paid[payment_id, driver.owners[account]] += yen
    for voucher, day, yen, counterparty, memo in rows:
        if voucher not in known:
            assert re.sub(r"\D", "", day)[4:] == orders.month_and_day, f"{voucher} is dated {day}"
        if voucher in vouchers or voucher not in known:
            (payment_id,) = [ids[word] for word in memo.split() if word in ids]
            journalled[payment_id, counterparty] += yen
    assert journalled == paid, f"the journal has {journalled}, the file {paid}"


def check_outcome(driver):
    """Each party's journal has all the cash that moved, and Chosei lists no payment as needing correction."""
    cash = sum(each.yen for each in driver.books.transfers if not each.is_offset)
    paid_out = {side: sum(row[2] for row in bank_rows(driver.person(side))) for side in (TSO, PROVIDER)}
    assert paid_out == {TSO: cash, PROVIDER: -cash}, f"the journals have {paid_out}, the model {cash}"
    listed = [str(doubt.message) for doubt in doubts([driver.contract], driver.now) if doubt.needs_correction]
    assert not listed, listed


def check_interest_notice(notice, late):
    """Its lines are the model's, and less what was billed or waived they come to what it demands."""
    table = bytes_of(notice.pdf).decode().split("<h2>計算</h2>")[1].split("</tbody>")[0]
    rows = [re.findall(r'class="num">(.*?)</td>', row) for row in table.split("<tr")]
    *lines, (demanded,) = [[unescape(cell).replace(",", "") for cell in row] for row in rows if row]
    shown = [(int(line[0]), int(line[2]), int(line[3])) for line in lines if len(line) > 1]
    expected = [(piece, (day - late.late_after).days, yen) for piece, day, yen in late.interest_lines]
    assert shown == expected, f"the notice's lines are {shown}, the model's {expected}"
    assert sum(int(line[-1]) for line in lines) == int(demanded) == notice.total, f"{lines} do not come to {demanded}"
