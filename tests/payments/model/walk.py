"""A random life of one contract. Every choice is made from the model alone, so a seed always gives the same steps."""

import random
from dataclasses import dataclass
from datetime import date
from functools import partial

from tests.payments.model.books import BankFile, Books, Transfer
from tests.payments.model.contract import (
    ALLOWED_OUTAGE_DAYS,
    CHUGOKU_I,
    CHUGOKU_II,
    DAY,
    OKINAWA,
    PROVIDER,
    SHIKOKU,
    TSO,
    Company,
    Contract,
    end_of,
    month_after,
)

# How often each move is tried. One that is not possible yields no step, and another is tried.
MOVES = {
    "reissue": 5, "change_charges": 2, "invoice": 8, "invoice_too_early": 1, "pay": 6, "mistake": 2,
    "reverse": 4, "offset": 5, "bill_interest": 4, "waive_interest": 1, "settle_alone": 1, "make_file": 5,
    "record_file": 3, "overtake_file": 4, "correct_rate": 2, "correct_due_day": 2, "add_holiday": 2,
    "drop_holiday": 1, "succeed": 1, "change_account": 1,
}  # fmt: skip


@dataclass
class Step:
    """A method of `Driver` and its arguments. Payments, transfers and files go by their names in the model."""

    day: date
    action: str
    arguments: dict

    def __str__(self):
        shown = (f"{name}={f'{value:,}' if type(value) is int else value}" for name, value in self.arguments.items())
        return f"{self.day:%Y-%m-%d %a}  {self.action:<18}{'  '.join(shown)}"


class Walk:
    """Each move changes the model, then yields the step that tells Chosei the same."""

    def __init__(self, form, seed):
        self.random, self.steps, self.mistakes = random.Random(f"{form} {seed}"), [], []
        start = self.random.choice([date(2023, 4, 1), date(2023, 8, 1), date(2023, 10, 1), date(2024, 1, 1)])
        fee = self.random.choice([1_200_000_000, self.random.randrange(10**8, 10**10), 150_000_000_007])
        parties = Company("provider", PROVIDER, "0.0105", "1000000"), Company("tso", TSO, "0.013", "2000000")
        self.contract = Contract(form, start, end_of(month_after(start, 2)), fee, [(date.min, p) for p in parties])
        self.books = Books(self.contract, month_after(start))
        self.seen = self.books.seen
        # A notice comes early, in the last days of the next month, or so late that the next month's overtakes it.
        self.notices = {
            month: end_of(month) + DAY * self.random.choice([1, 3, 9, 15, 26, 28, 30, 31, 44, 58])
            for month in self.contract.months
        }

    def __iter__(self):
        books = self.books
        books.today = min(self.notices.values())
        while books.today < month_after(self.contract.end, 5):
            for month in [month for month, day in self.notices.items() if day == books.today]:
                yield from self.issue(month)
                del self.notices[month]
            (move,) = self.random.choices(list(MOVES), list(MOVES.values()))
            count = len(self.steps)
            yield from getattr(self, move)()
            wait = self.random.choice([0, 1, 2, 4, 12] if len(self.steps) > count else [0, 0, 1])
            books.today = min([books.today + wait * DAY, *self.notices.values()])
        self.note("a stale file is never sent", any(file.was_stale for file in books.files.values()))

    def step(self, action, **arguments):
        self.books.follow_up()
        self.steps.append(Step(self.books.today, action, arguments))
        self.seen.add(action)
        for file in self.books.files.values():
            is_stale = bool(self.books.unrecorded(file)) and self.books.is_stale(file)
            self.note(f"{action} makes a file stale", is_stale and not file.was_stale)
            file.was_stale = is_stale
        return self.steps[-1]

    def note(self, situation, holds):
        if holds:
            self.seen.add(situation)

    def one(self, candidates):
        """One of them, or none if there are none: for a `for` to run once or not at all."""
        candidates = list(candidates)
        return self.random.sample(candidates, min(1, len(candidates)))

    def payments(self, fits):
        return [payment for payment in self.books.payments.values() if fits(payment)]

    def day_since(self, first):
        """Today, or a day that is recorded late."""
        return max(first, self.books.today - DAY * self.random.choice([0, 0, 1, 6, 25]))

    # Statements

    def change_charges(self, month=None, how=None):
        contract = self.contract
        month = month or self.random.choice(contract.months)
        day = month.replace(day=self.random.randint(1, 28))
        agreed = [each for each in contract.agreed if each[0] == month]
        how = how or self.random.choice(["trip", "trip", "agree", "agree", "cancel", "fee"])
        if (
            how == "trip"
            and contract.form in ALLOWED_OUTAGE_DAYS
            and day < self.books.today
            and day not in contract.trips
        ):
            contract.trips[day] = self.random.randint(1, 23)
            yield self.step("trip", day=day, hours=contract.trips[day])
        elif how == "cancel" and agreed:
            contract.agreed.remove(agreed[0])
            yield self.step("cancel_amount", month=month, yen=agreed[0][1])
        elif how == "fee" and contract.form in ALLOWED_OUTAGE_DAYS:
            contract.fee = contract.fee * self.random.choice([61, 83, 98, 127]) // 100
            yield self.step("correct_fee", yen=contract.fee)
        else:
            yen = contract.monthly_fee(month) * self.random.choice([-170, -60, -9, 4, 30]) // 101
            contract.agreed.append((month, yen))
            yield self.step("agree_amount", month=month, yen=yen)

    def issue(self, month):
        books, contract = self.books, self.contract
        if self.random.random() < 0.7:
            yield from self.change_charges(month, "trip" if contract.form == CHUGOKU_I else None)
        books.issue(month)
        if contract.form in (SHIKOKU, OKINAWA):
            self.note("a notice too late for its month", contract.last_bank_day(books.today) < books.today + 6 * DAY)
            is_early = books.today + 6 * DAY <= contract.last_bank_day(month_after(month))
            self.note("an early notice of the final month", is_early and month == contract.months[-1])
        self.note("the provider pays a month", any(yen < 0 for yen, _base in contract.debts(month).values()))
        yield self.step("issue", month=month)

    def reissue(self, month=None):
        books = self.books
        for each in [month] if month else self.one(books.issued):
            if books.issued[each] == self.contract.documents(each):
                yield from self.change_charges(each)
            if books.issued[each] != self.contract.documents(each):
                payers = {payment: payment.payer for payment in self.payments(lambda payment: payment.amount)}
                books.issue(each)
                self.note("a reissue changes who pays", any(p.amount and p.payer != was for p, was in payers.items()))
                yield self.step("reissue", month=each)

    # Invoices

    def invoice(self):
        books = self.books
        fresh = self.payments(lambda payment: payment.amount and not payment.invoiced_on)
        recorded = self.payments(lambda payment: payment.amount and payment.invoiced_on and not payment.has_paper)
        for payment in self.one(fresh if self.random.random() < 0.85 else recorded):
            due_on, side = payment.due_on, self.random.choice([payment.payer, payment.payer, payment.payee])
            if payment.unpaid and not payment.invoiced_on and self.random.random() < 0.3:
                books.receive_invoice(payment, books.today, payment.payer)
                payment.has_paper = True
                yield self.step("raise_invoice", payment=payment.name)
                continue
            day = self.random.choice([payment.notified_on, *[self.day_since(payment.notified_on)] * 2])
            if payment.amount_on(day) <= 0:
                yield self.step("invoice_too_early", payment=payment.name, day=day)
                continue
            self.note("an invoice's day is corrected", payment.invoiced_on not in (None, day))
            books.receive_invoice(payment, day, side)
            self.note("a late invoice moves the due date", payment.due_on > due_on)
            self.note("a back-dated invoice", day < books.today)
            self.note("the payee's word starts no interest", payment.late_after > payment.due_on)
            yield self.step("record_invoice", payment=payment.name, day=day, side=side)

    def invoice_too_early(self):
        for payment in self.one(self.payments(lambda payment: payment.amount and not payment.has_paper)):
            yield self.step("invoice_too_early", payment=payment.name, day=payment.notified_on - DAY)

    # Money

    def transfer(self, payment, yen, day, name=None, **facts):
        self.note(
            "paid late with no invoice",
            not payment.invoiced_on and day > payment.due_on and payment.base_of(payment.unpaid),
        )
        self.note("a part payment", 0 < abs(yen) < payment.unpaid)
        self.note("an overpayment", abs(yen) > payment.unpaid)
        self.books.pay(transfer := Transfer(name or f"T{len(self.steps)}", payment, yen, day, **facts))
        return transfer

    def pay(self, payment=None, yen=None, day=None):
        for each in [payment] if payment else self.one(self.payments(lambda payment: payment.unpaid)):
            yen = yen or max(1, each.unpaid * self.random.choice([100, 100, 37, 58, 104]) // 100)
            day = day or self.day_since(each.notified_on)
            name = self.transfer(each, each.sign * yen, day).name
            yield self.step("pay", transfer=name, payment=each.name, yen=yen, day=day)

    def mistake(self):
        """Money is recorded that never moved. Then comes the real transfer, a reissue or nothing, before it is noticed."""
        billed = self.payments(lambda payment: payment.unpaid and (payment.billed or payment.waived))
        for payment in self.one(billed or self.payments(lambda payment: payment.unpaid)):
            owed = payment.unpaid
            yield from self.pay(payment, owed - owed // 10, self.random.choice([payment.notified_on, self.books.today]))
            self.mistakes.append(self.books.transfers[-1])
            yield from self.random.choice([self.pay(payment, owed), self.reissue(payment.month), ()])

    def reverse(self):
        books = self.books
        mistakes = [each for each in self.mistakes if each in books.transfers]
        offsets = [each for each in books.transfers if each.is_offset]
        for transfer in self.one(mistakes or self.random.choice([books.transfers, offsets, []])):
            payment = transfer.payment
            self.note(
                "a reversal undoes a later transfer's excess", payment.excess and transfer != payment.transfers[-1]
            )
            self.note("an offset is reversed", transfer.is_offset)
            for half in [each for each in books.transfers if each.name == transfer.name]:
                books.reverse(half)
            yield self.step("reverse", transfer=transfer.name)

    def offset(self, payment=None):
        unpaid = self.payments(lambda each: each.unpaid and self.contract.form == CHUGOKU_I)
        pairs = [(one, other) for one in unpaid for other in unpaid if one.payer != other.payer]
        for one, other in self.one(pair for pair in pairs if payment in (None, pair[0])):
            yen = max(1, min(one.unpaid, other.unpaid) // self.random.choice([1, 1, 3]))
            day = self.day_since(max(one.notified_on, other.notified_on))
            for each in (one, other):
                name = self.transfer(each, each.sign * yen, day, is_offset=True).name
            yield self.step("offset", transfer=name, payment=one.name, against=other.name, yen=yen, day=day)

    def bill_interest(self):
        for payment in self.one(self.payments(lambda payment: payment.unbilled)):
            self.note("a notice with several lines", len(payment.interest_lines) > 1)
            self.note("a second notice", payment.billed)
            self.books.bill_interest(payment)
            yield self.step("bill_interest", payment=payment.name)

    def waive_interest(self):
        for payment in self.one(self.payments(lambda payment: payment.unbilled)):
            payment.waived += payment.unbilled
            yield self.step("waive_interest", payment=payment.name)

    def settle_alone(self):
        if sum(part.yen for part in self.books.waiting):
            self.books.settle_alone()
            yield self.step("settle_alone")

    # Bank files

    def make_file(self):
        books, contract = self.books, self.contract
        unpaid = self.payments(lambda payment: payment.unpaid)
        for first in self.one(unpaid):
            others = [each for each in unpaid if each is not first and each.payer == first.payer]
            lines = {payment: payment.unpaid for payment in sorted([first, *self.one(others)], key=self.place)}
            if len(self.open_files()) > 1 or sum(lines.values()) >= 10**12:
                return
            name, day = f"F{len(self.steps)}", contract.bank_day(books.today + DAY * self.random.choice([0, 2, 7]))
            accounts = [contract.party(side).account for side in (first.payer, first.payee)]
            books.files[name] = BankFile(
                name, first.payer, day, *accounts, self.parties(), lines, list(books.transfers)
            )
            self.note("a file splits a large sum", max(lines.values()) >= 10**10)
            yield self.step("make_file", file=name, payments=[payment.name for payment in lines], day=day)

    def parties(self):
        return [self.contract.party(side).name for side in (TSO, PROVIDER)]

    def place(self, payment):
        return payment.due_on, list(self.books.payments).index(payment.name)

    def open_files(self):
        """Those that may still be sent. A file that has lain for a month never is."""
        files = self.books.files.values()
        return [
            file for file in files if self.books.unrecorded(file) and self.books.today < file.transfer_on + 30 * DAY
        ]

    def overtake_file(self):
        """Something happens to a payment while its file is on its way."""
        for file in self.one(file for file in self.open_files() if not self.books.is_stale(file)):
            payment = self.random.choice(list(file.lines))
            moves = [self.offset(payment), self.offset(payment), self.succeed(), self.change_account()]
            yield from self.random.choice(moves + [self.reissue(payment.month) for _twice in range(2)])

    def record_file(self):
        books = self.books
        for file in self.one(file for file in self.open_files() if file.transfer_on <= books.today):
            lines, is_stale = books.unrecorded(file), books.is_stale(file)
            if len(lines) > 1 and not is_stale and self.random.random() < 0.4:
                yield from self.pay(lines[0], file.lines[lines[0]], file.transfer_on)
            by_hand = {payment: each for payment in lines if (each := books.entered_by_hand(file, payment))}
            separate = len(by_hand) == len(lines)
            self.note("a stale file is recorded" if is_stale else "a good file is recorded", True)
            self.note("a stale file of several lines is recorded", is_stale and len(lines) > 1)
            self.note("a predecessor's file is recorded", file.parties != self.parties())
            self.note("a line was entered by hand", by_hand and not separate)
            for payment in lines:
                yen, name = file.lines[payment] * (1 if file.side == TSO else -1), f"{file.name} {payment.name}"
                entered = not separate and by_hand.get(payment)
                file.paid[payment] = entered or self.transfer(payment, yen, file.transfer_on, name)
            yield self.step("record_file", file=file.name, day=file.transfer_on, separate=separate)

    # Terms and parties

    def correcting(self, action, change, **arguments):
        before = {payment: (payment.due_on, payment.interest) for payment in self.books.payments.values()}
        change()
        billed = self.payments(lambda payment: payment.billed > payment.interest)
        self.note("a correction leaves too much billed on an unpaid sum", any(not each.transfers for each in billed))
        self.note(f"{action} moves a due date", any(each.due_on != was[0] for each, was in before.items()))
        self.note(f"{action} changes interest", any(each.interest != was[1] for each, was in before.items()))
        return self.step(action, **arguments)

    def correct_rate(self):
        if self.payments(lambda payment: payment.interest):
            rate = self.random.choice(
                [each for each in ("0.1", "0.146", "0.03") if each != self.contract.interest_rate]
            )
            yield self.correcting("correct_rate", lambda: setattr(self.contract, "interest_rate", rate), rate=rate)

    def correct_due_day(self):
        if self.contract.form in (CHUGOKU_I, CHUGOKU_II) and self.books.payments:
            day = self.random.choice([each for each in (15, 20, 25, 31) if each != self.contract.due_day])
            yield self.correcting("correct_due_day", lambda: setattr(self.contract, "due_day", day), day=day)

    def add_holiday(self):
        for payment in self.one(self.payments(lambda payment: payment.amount)):
            day, days = payment.due_on, self.contract.party(TSO).holidays
            if all(file.transfer_on != day for file in self.books.files.values()):
                yield self.correcting("add_holiday", partial(days.add, day), day=day)

    def drop_holiday(self):
        days = self.contract.party(TSO).holidays
        for day in self.one(sorted(days)):
            yield self.correcting("drop_holiday", partial(days.remove, day), day=day)

    def succeed(self):
        books, contract = self.books, self.contract
        first = max([contract.start, contract.holders[-1][0], *map(end_of, books.issued)]) + DAY
        if first > books.today or len(contract.holders) > 3 or not self.payments(lambda payment: payment.unpaid):
            return
        side, day = self.random.choice([PROVIDER, PROVIDER, TSO]), self.random.choice([first, books.today])
        company = Company(f"{side}{len(self.steps)}", side, self.random.choice(["0.011025", "0.014"]), self.account())
        contract.holders.append((day, company))
        self.note("a succession after the end" if day > contract.end else "a succession before the end", True)
        self.seen.add(f"the {side} is succeeded")
        yield self.step("succeed", side=side, day=day)

    def change_account(self):
        if self.open_files():
            side = self.random.choice([PROVIDER, TSO])
            self.contract.party(side).account = self.account()
            yield self.step("change_account", side=side)

    def account(self):
        return f"3{len(self.steps):06}"
