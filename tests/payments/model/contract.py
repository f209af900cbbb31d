"""What a contract says is owed for a month, and by when. This is the plain model: it imports nothing of Chosei's."""

from dataclasses import dataclass, field
from datetime import date, timedelta
from fractions import Fraction
from functools import cache

import holidays

SHIKOKU, CHUGOKU_I, CHUGOKU_II = "shikoku-ii-frequency", "chugoku-i-frequency", "chugoku-ii-balancing"
OKINAWA, WINTER = "okinawa-i-gf", "winter-supply"
TSO, PROVIDER = "tso", "provider"
DAY = timedelta(1)
ALLOWED_OUTAGE_DAYS = {CHUGOKU_I: 50, OKINAWA: 45}
WINTER_INVOICE_DAY = 10  # a business day


def month_after(month, count=1):
    """The first day of the month that comes `count` months after that day's."""
    year, index = divmod(month.year * 12 + month.month - 1 + count, 12)
    return date(year, index + 1, 1)


def end_of(month):
    return month_after(month) - DAY


@cache
def national_holidays(year):
    return frozenset(holidays.country_holidays("JP", years=year))


@dataclass
class Company:
    name: str
    side: str
    tax_rate: str
    account: str  # its number at the bank
    holidays: set = field(default_factory=set)  # those that a TSO has added


@dataclass
class Contract:
    """One unit, through whole months of FY2023. A month is named by its first day.

    `fee` is the annual fee; in Shikoku II and Chugoku II that for black start, and in Winter the capacity price.
    """

    form: str
    start: date
    end: date
    fee: int
    holders: list  # (from which day, company), oldest first
    interest_rate: str = "0.1"
    due_day: int = 25
    trips: dict = field(default_factory=dict)  # day: hours of an unplanned outage that ended on that day too
    agreed: list = field(default_factory=list)  # (month, yen), positive when the TSO pays

    @property
    def months(self):
        every = [month for count in range(12) if (month := month_after(self.start, count)) <= self.end]
        return every[-1:] if self.form == WINTER else every

    def party(self, side, day=date.max):
        return [company for since, company in self.holders if company.side == side and since <= day][-1]

    # Amounts

    def monthly_fee(self, month):
        if self.form == WINTER:
            return self.fee
        return self.fee - 11 * (self.fee // 12) if month.month == 3 else self.fee // 12

    def rebate(self, month):
        def of(month):
            hours = sum(hours for day, hours in self.trips.items() if day.replace(day=1) == month)
            return hours and self.fee * hours * 3 // (2 * 24 * (366 - ALLOWED_OUTAGE_DAYS[self.form]))

        if self.form == OKINAWA:
            return of(month_after(month, -1)) + (of(month) if month == self.months[-1] else 0)
        return of(month)

    def documents(self, month):
        """The subtotal and the total of each of the month's documents, both positive when the TSO pays."""
        fee, rebate = self.monthly_fee(month), self.rebate(month)
        agreed = [yen for each, yen in self.agreed if each == month]
        earned, charged = [yen for yen in agreed if yen > 0], [yen for yen in agreed if yen < 0]

        def taxed(charges, rate_of):
            rate = Fraction(self.party(rate_of, end_of(month)).tax_rate)
            bases = [sum(charges)] if self.form in (CHUGOKU_I, CHUGOKU_II) else charges
            return [(yen, int(yen * rate / (1 - rate))) for yen in bases]

        if self.form == CHUGOKU_II:
            net = fee + sum(agreed)
            papers = [taxed([net], PROVIDER if net > 0 else TSO)]
        elif self.form == OKINAWA:
            shared = PROVIDER if fee >= rebate else TSO
            papers = [taxed([fee], shared) + taxed(earned, PROVIDER), taxed([-rebate], shared), taxed(charged, TSO)]
        else:
            papers = [taxed([fee, *earned], PROVIDER), taxed([-rebate], TSO), taxed(charged, TSO)]
        sums = [(sum(yen for yen, _tax in lines), sum(map(sum, lines))) for lines in papers]
        return [(subtotal, taxable + int(Fraction(taxable, 10))) for subtotal, taxable in sums]

    def debts(self, month):
        """The amount of each of the month's payments and what bears interest in it: by payer, or "" where netted."""
        on_subtotal = self.form in (CHUGOKU_I, CHUGOKU_II)
        found = {TSO: (0, 0), PROVIDER: (0, 0)} if self.form == CHUGOKU_I else {"": (0, 0)}
        for subtotal, total in self.documents(month):
            stream = "" if "" in found else TSO if total > 0 else PROVIDER
            found[stream] = (found[stream][0] + total, found[stream][1] + (subtotal if on_subtotal else total))
        return found

    def interest(self, base, due_on, paid_on):
        return int(base * Fraction(self.interest_rate) * max(0, (paid_on - due_on).days) / 365)

    # Dates

    def is_bank_day(self, day):
        closed = day in national_holidays(day.year) or day in self.party(TSO).holidays
        return day.weekday() < 5 and not closed and (1, 3) < (day.month, day.day) < (12, 31)

    def bank_day(self, day, step=DAY):
        while not self.is_bank_day(day):
            day += step
        return day

    def last_bank_day(self, month):
        return self.bank_day(end_of(month), -DAY)

    def invoice_by(self, month, stream, notified_on):
        if self.form in (SHIKOKU, OKINAWA):
            return notified_on + 6 * DAY
        if self.form == WINTER:
            days = (month_after(month, 2) + count * DAY for count in range(28))
            return [day for day in days if self.is_bank_day(day)][WINTER_INVOICE_DAY - 1]
        return month_after(month, 1 if stream == TSO else 2).replace(day=10)

    def due_on(self, month, stream, notified_on, invoiced_on):
        invoice_by = self.invoice_by(month, stream, notified_on)
        late = max(invoiced_on or invoice_by, invoice_by) - invoice_by
        if self.form in (CHUGOKU_I, CHUGOKU_II):
            usual = min(invoice_by + (self.due_day - 10) * DAY, end_of(invoice_by))
            return self.bank_day(invoiced_on + 15 * DAY if late else usual)
        due_on = self.last_bank_day(invoice_by)
        if self.form != WINTER and due_on < invoice_by:
            due_on = self.last_bank_day(month_after(invoice_by))
        if self.form == OKINAWA and month == self.months[-1]:
            due_on = max(due_on, self.last_bank_day(month_after(month, 2)))
        return self.bank_day(due_on + late)

    def due_alone(self, opened_on, invoiced_on):
        """The due date of a difference or of interest that is paid by itself."""
        return self.last_bank_day(month_after(max(opened_on, invoiced_on or opened_on)))
