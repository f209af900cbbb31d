"""Who owes whom what, as docs/money.md tells it. Like `contract`, this imports nothing of Chosei's.

Only what happened is kept. Every sum, date and yen of interest is worked out from that whenever it is asked for.
"""

from dataclasses import dataclass, field
from datetime import date
from fractions import Fraction

from tests.payments.model.contract import PROVIDER, TSO, Contract

REGULAR, DIFFERENCE, INTEREST = "regular", "difference", "interest"


def payer_of(yen):
    return TSO if yen > 0 else PROVIDER


@dataclass(eq=False)
class Part:
    """Yen that became owed, positive when the TSO owes them. With no payment they wait for the next one."""

    cause: tuple  # a month and stream; or "excess" or "interest", and the payment that gave rise to it
    yen: int
    base: int  # what bears interest
    stream: str = ""
    payment: "Payment | None" = None
    joined_on: date | None = None


@dataclass(eq=False)
class Transfer:
    name: str
    payment: "Payment"
    yen: int  # positive when the TSO paid
    day: date
    is_offset: bool = False
    undid: tuple = (0, 0)  # the billed and the waived interest that lapsed when it was recorded


@dataclass(eq=False)
class Payment:
    books: "Books"
    name: str
    kind: str
    notified_on: date
    month: date | None = None
    stream: str = ""
    invoiced_on: date | None = None
    certain_on: date | None = None  # when the payer surely had the invoice, whatever the payee says
    has_paper: bool = False
    waived: int = 0

    @property
    def parts(self):
        return [part for part in self.books.parts if part.payment is self]

    @property
    def transfers(self):
        return sorted((each for each in self.books.transfers if each.payment is self), key=lambda each: each.day)

    @property
    def yen(self):
        return sum(part.yen for part in self.parts)

    @property
    def sign(self):
        return 1 if self.yen >= 0 else -1

    @property
    def amount(self):
        return abs(self.yen)

    @property
    def payer(self):
        return payer_of(self.sign)

    @property
    def payee(self):
        return payer_of(-self.sign)

    @property
    def pieces(self):
        """The yen of it that each transfer paid, and on which day. The earliest money counts first."""
        left, found = self.amount, []
        for transfer in self.transfers:
            if piece := min(left, max(0, self.sign * transfer.yen)):
                found.append((piece, transfer.day))
                left -= piece
        return found

    @property
    def unpaid(self):
        return self.amount - sum(piece for piece, _day in self.pieces)

    @property
    def excess(self):
        return sum(transfer.yen for transfer in self.transfers) - self.sign * (self.amount - self.unpaid)

    def due_if(self, invoiced_on):
        if self.kind == REGULAR:
            return self.books.contract.due_on(self.month, self.stream, self.notified_on, invoiced_on)
        return self.books.contract.due_alone(self.notified_on, invoiced_on)

    @property
    def due_on(self):
        return self.due_if(self.invoiced_on)

    @property
    def late_after(self):
        return max(self.due_on, self.due_if(self.certain_on))

    def amount_on(self, day):
        return self.sign * sum(part.yen for part in self.parts if part.joined_on <= day)

    def base_of(self, piece):
        base = min(max(0, self.sign * sum(part.base for part in self.parts)), self.amount)
        return Fraction(piece * base, self.amount or 1)

    @property
    def interest_lines(self):
        """Each piece that was paid late, and the overdue rest: its yen, the day to which it ran and its interest."""
        due_on = self.late_after
        return [
            (piece, day, self.books.contract.interest(self.base_of(piece), due_on, day))
            for piece, day in [*self.pieces, (self.unpaid, self.books.today)]
            if self.invoiced_on and day > due_on and self.base_of(piece)
        ]

    @property
    def interest(self):
        return sum(yen for _piece, _day, yen in self.interest_lines)

    @property
    def billed(self):
        return abs(self.books.booked(("interest", self)))

    @property
    def unbilled(self):
        return self.interest - self.billed - self.waived

    @property
    def is_open(self):
        in_file = any(self in file.lines for file in self.books.files.values())
        return not (self.invoiced_on or self.transfers or self.billed or self.waived or in_file)

    @property
    def takes_changes(self):
        return self.is_open and bool(self.amount or self.due_on >= self.books.today)


@dataclass(eq=False)
class BankFile:
    name: str
    side: str
    transfer_on: date
    source: str  # the numbers of the accounts that it pays from and into
    target: str
    parties: list
    lines: dict  # payment: yen
    older: list  # the transfers that had been recorded when it was made
    paid: dict = field(default_factory=dict)  # payment: the transfer that stands for its line
    was_stale: bool = False


@dataclass(eq=False)
class Books:
    contract: Contract
    today: date
    issued: dict = field(default_factory=dict)  # month: its documents, as last issued
    payments: dict = field(default_factory=dict)
    parts: list = field(default_factory=list)
    transfers: list = field(default_factory=list)  # a reversed one is forgotten
    files: dict = field(default_factory=dict)
    seen: set = field(default_factory=set)  # the situations that have come up

    @property
    def waiting(self):
        return [part for part in self.parts if not part.payment]

    def booked(self, cause, of="yen"):
        return sum(getattr(part, of) for part in self.parts if part.cause == cause)

    def open(self, kind, month=None, stream="", **facts):
        count = sum(each.kind == kind for each in self.payments.values())
        name = f"{month:%Y-%m} {stream}".strip() if month else f"{kind} {count + 1}"
        self.payments[name] = Payment(self, name, kind, self.today, month, stream, **facts)
        return self.payments[name]

    def put(self, part, payment):
        part.payment, part.joined_on = payment, self.today
        if part not in self.parts:
            self.parts.append(part)

    def issue(self, month):
        is_first = month not in self.issued
        self.issued[month] = self.contract.documents(month)
        for stream, (yen, base) in self.contract.debts(month).items():
            cause = (month, stream)
            part = Part(cause, yen - self.booked(cause), base - self.booked(cause, "base"), stream)
            if part.yen and is_first:
                self.put(part, self.open(REGULAR, month, stream))
            elif part.yen:
                self.book(part, self.home_of(month, stream))
        self.carry(month if is_first else None)

    def home_of(self, month, stream):
        """The month's own payment. One that a reissue first brings is opened if it can still be invoiced in time."""
        for payment in self.payments.values():
            if (payment.month, payment.stream) == (month, stream):
                return payment
        is_new = all(part.cause != (month, stream) for part in self.parts)
        if is_new and self.contract.invoice_by(month, stream, self.today) >= self.today:
            return self.open(REGULAR, month, stream)
        return None

    def book(self, change, home=None):
        """A change first undoes what is unpaid of its cause, newest first. The rest joins `home`, or is carried."""
        at_home = home and home.takes_changes
        earlier = [part for part in reversed(self.parts) if part.cause == change.cause]
        for holder in dict.fromkeys(part.payment for part in earlier):
            held = sum(part.yen for part in earlier if part.payment is holder)
            if held * change.yen >= 0:
                continue
            size = min(abs(held), abs(change.yen))
            if holder and not holder.takes_changes:
                size = min(size, holder.unpaid) if holder.yen * held > 0 else 0
            if size:
                yen, base = size if change.yen > 0 else -size, change.base * size // abs(change.yen)
                self.put(Part(change.cause, yen, base, change.stream), holder)
                change.yen, change.base = change.yen - yen, change.base - base
                self.seen.add("a reduction comes off what is unpaid")
        if change.yen:
            self.put(change, home if at_home else None)
        self.carry()

    def carry(self, just_issued=None):
        ahead = [
            payment
            for payment in sorted(self.payments.values(), key=lambda payment: payment.due_on)
            if payment.is_open and (payment.due_on >= self.today or (just_issued and payment.month == just_issued))
        ]
        if ahead:
            for part in self.waiting:
                self.put(part, next((each for each in ahead if each.stream and each.stream == part.stream), ahead[0]))
                self.seen.add("a difference joins another payment")
        elif self.waiting and self.contract.months[-1] in self.issued:
            self.settle_alone()

    def settle_alone(self):
        parts, payment = self.waiting, self.open(DIFFERENCE)
        payment.stream = payer_of(sum(part.yen for part in parts))
        for part in parts:
            self.put(part, payment)
        self.seen.add("a difference is paid by itself")

    def follow_up(self):
        """Give back interest that is no longer due, carry what is overpaid, and take back what no longer is."""
        for payment in list(self.payments.values()):
            if (too_much := payment.billed - payment.interest) > 0:
                cause = ("interest", payment)
                self.book(Part(cause, -too_much if self.booked(cause) > 0 else too_much, 0))
                self.seen.add("billed interest is given back")
            payment.waived = min(payment.waived, payment.interest - payment.billed)
            cause = ("excess", payment)
            if yen := -payment.excess - self.booked(cause):
                booked, base = self.booked(cause), self.booked(cause, "base")
                self.book(Part(cause, yen, base * yen // booked if yen * booked < 0 else int(payment.base_of(yen))))

    def receive_invoice(self, payment, day, on_whose_word):
        """The invoice was for the amount of its day. If the payment has grown since, the rest is carried."""
        is_claim = on_whose_word == payment.payee and self.today > payment.due_if(day)
        payment.certain_on = max(day, payment.certain_on or self.today) if is_claim else day
        payment.invoiced_on = day
        if payment.amount_on(day) < payment.amount:
            for part in payment.parts:
                if part.joined_on > day:
                    self.put(part, None)
            self.follow_up()
            self.carry()
            self.seen.add("a payment returns to what was invoiced")

    def pay(self, transfer):
        payment = transfer.payment
        billed, waived = payment.billed, payment.waived
        self.transfers.append(transfer)
        self.follow_up()
        transfer.undid = billed - payment.billed, waived - payment.waived

    def reverse(self, transfer):
        """Forget a transfer, and take back all that it caused."""
        payment = transfer.payment
        self.transfers.remove(transfer)
        self.follow_up()
        for cause in dict.fromkeys(part.cause for part in payment.parts):
            self.bring_back(payment, cause)
        billed, waived = transfer.undid
        if billed := min(billed, payment.unbilled):
            self.bill_again(payment, billed)
        payment.waived += min(waived, payment.unbilled)

    def bring_back(self, payment, cause):
        """The changes to one cause of a payment that passed it by."""
        parts = [part for part in self.parts if part.cause == cause]
        own = [part for part in parts if part.payment is payment]
        away = [part for part in parts[parts.index(own[0]) :] if part not in own]
        for part in list(away):
            if payment.is_open and (not part.payment or part.payment.is_open):
                self.put(part, payment)
                own.append(away.pop(away.index(part)))
                self.seen.add("a reversal brings a difference home")
        sign, gone = payment.sign, sum(part.yen for part in away)
        size = min(payment.unpaid, sign * sum(part.yen for part in own), -sign * gone)
        if size > 0 and not (payment.is_open and payment.due_on >= self.today):
            base = abs(sum(part.base for part in away) * size // abs(gone))
            self.put(Part(cause, -sign * size, -sign * base, own[0].stream), payment)
            self.follow_up()
            self.book(Part(cause, sign * size, sign * base, own[0].stream))
            self.seen.add("a reversal takes a reduction back")

    def bill_interest(self, late):
        own = self.open(INTEREST, invoiced_on=self.today, certain_on=self.today, has_paper=True)
        self.put(Part(("interest", late), late.sign * late.unbilled, 0), own)

    def bill_again(self, late, yen):
        """Interest that was given back returns to the notices that it came off, newest first. The rest is carried."""
        cause = ("interest", late)
        for notice in [each for each in reversed(self.payments.values()) if each.kind == INTEREST]:
            lost = -late.sign * sum([part.yen for part in notice.parts if part.cause == cause][1:])
            if size := min(yen, lost):
                self.put(Part(cause, late.sign * size, 0), notice)
                yen -= size
        if yen:
            self.book(Part(cause, late.sign * yen, 0))
        self.seen.add("a reversal restores billed interest")

    def unrecorded(self, file):
        return [payment for payment in file.lines if file.paid.get(payment) not in self.transfers]

    def entered_by_hand(self, file, payment):
        """The transfer that counts as the file's line for a payment, if somebody has entered one."""
        taken = file.older + [each for other in self.files.values() for each in other.paid.values()]
        fresh = [each for each in payment.transfers if each not in taken and not each.is_offset]
        alike = [each for each in fresh if abs(each.yen) == file.lines[payment] and each.day >= file.transfer_on]
        return alike[0] if alike else None

    def is_stale(self, file):
        """Whether sending it today would pay anything but what is owed, or from or into another account."""
        accounts = [self.contract.party(side).account for side in (file.side, PROVIDER if file.side == TSO else TSO)]
        owed = {
            payment: payment.unpaid
            for payment in self.unrecorded(file)
            if payment.payer == file.side and not self.entered_by_hand(file, payment)
        }
        return owed != file.lines or accounts != [file.source, file.target]
