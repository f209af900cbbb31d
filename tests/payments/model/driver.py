"""Takes each step of a walk through Chosei's own services, as the person whose job it is."""

import itertools
from decimal import Decimal
from types import SimpleNamespace

import pytest

from billing.metering.services.loading import load_series
from billing.payments.services import bank_files, invoicing, transfers
from billing.statements.services import agreed_amounts, issuing, runs
from contracts.common.errors import Refusal
from contracts.outages.rules.stoppage import Stoppage
from contracts.outages.services.reports import report_outage
from contracts.parties.services.companies import make_known, set_calendar_days
from contracts.registry.services import daily, requests
from contracts.terms.clock import Month, days_between
from contracts.terms.series import SeriesKind
from tests.payments.model import checks
from tests.payments.model.books import REGULAR, payer_of
from tests.payments.model.contract import CHUGOKU_I, CHUGOKU_II, PROVIDER, SHIKOKU, TSO, WINTER
from tests.payments.steps import fresh, noon, open_account
from tests.settlement.build import series
from tests.support import jst, make_company, make_contract, make_user


class Driver:
    def __init__(self, books, clock):
        self.books, self.model, self.clock = books, books.contract, clock
        self.people, self.amounts, self.transfers, self.files, self.payments = {}, [], {}, {}, {}
        self.serial, self.now = itertools.count(1), noon(self.model.start)
        self.owners = {}  # of each bank account that there has been
        clock.move_to(self.now)
        model, parties = self.model, {side: self.found(self.model.party(side)) for side in (PROVIDER, TSO)}
        has_energy = model.form in (SHIKOKU, CHUGOKU_II)
        unit = {} if model.form == WINTER else {"black_start_annual_fee" if has_energy else "annual_fee": model.fee}
        self.contract = make_contract(
            SimpleNamespace(**parties),
            model.form,
            units={"G1": unit},
            terms={"capacity_price": model.fee} if model.form == WINTER else None,
            start=model.start,
            end=model.end,
            renewal_stopped_by=TSO if model.form == CHUGOKU_II else "",
        )
        if has_energy:
            idle = series({("G1", day): [0] * 48 for day in days_between(model.start, model.end)})
            load_series(contract=self.contract, series={SeriesKind.ACTUAL: idle, SeriesKind.PLAN: idle}, now=self.now)

    def found(self, company):
        """Set a company up with two people, who may each do everything, and a bank account."""
        made = make_company(company.side, company.name, next(self.serial), company.tax_rate)
        roles = ("clerk" if company.side == TSO else "operator", "finance", "administrator")
        self.people[company.name] = [make_user(made, f"{company.name}-{number}", *roles) for number in (1, 2)]
        self.change_account(company.side)
        return made

    def person(self, side, number=0):
        return self.people[self.model.party(side).name][number]

    def take(self, step):
        if self.now != noon(step.day):
            self.now = noon(step.day)
            self.clock.move_to(self.now)
            daily.advance_all(now=self.now)
        getattr(self, step.action)(**step.arguments)
        self.contract = fresh(self.contract)
        self.payments = self.named_payments()

    def named_payments(self):
        """The contract's payments, by the names that the model gives them."""
        found = {}
        for payment in self.contract.payments.order_by("pk").prefetch_related("transfers"):
            if payment.kind == REGULAR:
                name = f"{payment.period} {payment.terms_payer}" if self.model.form == CHUGOKU_I else payment.period
            else:
                name = f"{payment.kind} {1 + sum(each.kind == payment.kind for each in found.values())}"
            found[name] = payment
        return found

    def by(self, side):
        return {"actor": self.person(side), "now": self.now}

    def by_payer(self, name):
        return self.by(self.payments[name].payer) | {"payment": self.payments[name]}

    def by_payee(self, name):
        return self.by(self.payments[name].payee) | {"payment": self.payments[name]}

    # Statements

    def trip(self, day, hours):
        stoppage = Stoppage(start=jst(f"{day} 00:00"), end=jst(f"{day} {hours:02}:00"), available_kw=Decimal(0))
        report_outage(**self.by(TSO), unit=self.contract.units.get(), stoppage=stoppage, reason="事故")

    def agree_amount(self, month, yen):
        facts = {"description": "協議", "payer": payer_of(yen), "amount_yen": abs(yen), "tax": "both"}
        added = agreed_amounts.add(**self.by(TSO), contract=self.contract, period=Month.of(month), **facts)
        self.amounts.append(((month, yen), added))

    def cancel_amount(self, month, yen):
        place = [key for key, _amount in self.amounts].index((month, yen))
        agreed_amounts.cancel(**self.by(TSO), amount=self.amounts.pop(place)[1])

    def issue(self, month, **grounds):
        run = runs.calculate(actor=self.person(TSO, 1), contract=self.contract, period=Month.of(month), now=self.now)
        assert not run.failed, run.faults
        issuing.issue(**self.by(TSO), run=run, **grounds)

    def reissue(self, month):
        self.issue(month, reason="訂正", consulted="電話で合意")

    # Invoices and money

    def raise_invoice(self, payment):
        assert invoicing.raise_invoice(**self.by_payee(payment)).total == self.books.payments[payment].amount

    def record_invoice(self, payment, day, side):
        invoicing.record_invoice(**self.by(side), payment=self.payments[payment], invoiced_on=day)

    def invoice_too_early(self, payment, day):
        with pytest.raises(Refusal):
            invoicing.record_invoice(**self.by_payee(payment), invoiced_on=day)

    def pay(self, transfer, payment, yen, day):
        made = transfers.record_transfer(**self.by_payer(payment), amount=yen, paid_on=day, carry_excess=True)
        self.transfers[transfer] = made

    def offset(self, transfer, payment, against, yen, day):
        pair = {"payment": self.payments[payment], "against": self.payments[against]}
        self.transfers[transfer] = transfers.record_offset(**self.by(TSO), **pair, amount=yen, offset_on=day)

    def reverse(self, transfer):
        made = fresh(self.transfers[transfer])
        transfers.reverse_transfer(**self.by(made.recorded_by.side), transfer=made, reason="誤り")

    def bill_interest(self, payment):
        own = invoicing.bill_interest(**self.by_payee(payment))
        checks.check_interest_notice(own.papers.get(), self.books.payments[payment])

    def waive_interest(self, payment):
        invoicing.waive_interest(**self.by_payee(payment), reason="合意")

    def settle_alone(self):
        transfers.settle_carried(**self.by(TSO), contract=self.contract)

    # Bank files

    def make_file(self, file, payments, day):
        chosen = [self.payments[name] for name in payments]
        self.files[file] = bank_files.create_bank_file(
            **self.by(chosen[0].payer), payments=chosen, transfer_on=day, client_code="1234567890", again=True
        )

    def record_file(self, file, day, separate):
        made, names = self.files[file], {payment.pk: name for name, payment in self.payments.items()}
        before = checks.bank_rows(made.created_by)
        recorded = bank_files.record_file_paid(
            actor=made.created_by, file=made, paid_on=day, separate=separate, now=self.now
        )
        self.transfers |= {f"{file} {names[transfer.payment_id]}": transfer for transfer in recorded}
        checks.check_journal(self, file, before)

    # Terms and parties

    def correct(self, **what):
        change = requests.request_correction(**self.by(TSO), contract=self.contract, reason="誤記", **what)
        requests.approve(**self.by(PROVIDER), change=change)

    def correct_fee(self, yen):
        self.correct(units={"G1": {"annual_fee": yen}})

    def correct_rate(self, rate):
        self.correct(values={"late_interest_rate": Decimal(rate)})

    def correct_due_day(self, day):
        self.correct(values={"due_day": day})

    def add_holiday(self, day):
        set_calendar_days(actor=self.person(TSO), days={day: ("holiday", "臨時の休日")})

    def drop_holiday(self, day):
        set_calendar_days(actor=self.person(TSO), days={day: None})

    def succeed(self, side, day):
        successor = self.found(self.model.party(side))
        if side == PROVIDER:
            make_known(successor, self.contract.tso)
        change = requests.request_succession(
            actor=self.people[self.contract.party(side).name][0],
            contract=self.contract,
            registration_number=successor.registration_number,
            effective_on=day,
            reason="合併",
            now=self.now,
        )
        requests.approve(**self.by(TSO if side == PROVIDER else PROVIDER), change=change)

    def change_account(self, side):
        number = self.model.party(side).account
        self.owners[number] = self.model.party(side).name
        open_account(self.person(side), self.person(side, 1), self.now.date(), account_number=number)
