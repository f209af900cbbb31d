"""The oldest month is paid. Of the next, one payment was late, one is overdue in part, and the rest are under way."""

from datetime import date, datetime, time

from billing.payments.models import Payment
from billing.payments.services import accounts, bank_files, invoicing, transfers
from contracts.parties.models import Role, Side, User
from contracts.terms.calendar import STANDARD
from contracts.terms.clock import DAY, at
from portal.demo.world import World


def seed(world: World) -> None:
    _open_accounts(world)
    first, second, _latest = map(str, world.months)
    for payment in list(
        Payment.objects.filter(contract__in=world.contracts, period__in=[first, second]).order_by("pk")
    ):
        form_id = payment.contract.form_id
        if not payment.amount or (payment.period, form_id) == (second, "shikoku-ii-frequency"):
            continue  # the provider has objected to that one, and holds its invoice back
        _invoice(world, payment, as_pdf=payment.period == second)
        due_on = min(payment.due_on, world.days_ago(1))
        if payment.period == first and form_id == "shikoku-ii-frequency":
            _pay_by_file(world, payment, due_on)
        elif payment.period == first:
            _pay(world, payment, payment.amount, due_on)
        elif form_id == "okinawa-i-gf":
            _pay(world, payment, payment.amount * 3 // 5, due_on)
        elif form_id == "chugoku-i-frequency" and payment.payer == Side.TSO:
            paid_on = min(STANDARD.bank_day_on_or_after(due_on + 3 * DAY), world.days_ago(1))
            _pay(world, payment, payment.amount, paid_on)
            if payment.interest_unbilled(paid_on):
                invoicing.bill_interest(
                    actor=_finance(world, payment, payment.payee), payment=payment, now=_late(paid_on)
                )


def _late(day: date) -> datetime:
    return at(day, time(17))


def _finance(world: World, payment: Payment, side: str) -> User:
    return world.people["finance"] if side == Side.TSO else world.provider_finance_of(payment.contract)


def _open_accounts(world: World) -> None:
    holders = {"finance": "ミホンソウハイデン", "provider-finance": "ミホンハツデン", "operator2": "カクウエナジー"}
    now = at((world.months[0] + -2).first, time(10))
    for serial, (name, holder) in enumerate(holders.items(), 1):
        person = world.people[name]
        approver = world.people["admin"] if person.side == Side.TSO else _second_person(person, name)
        details = {
            "bank_code": "9999",
            "bank_name": "見本銀行",
            "bank_kana": "ミホン",
            "branch_code": "999",
            "branch_name": "架空支店",
            "branch_kana": "カクウ",
            "account_type": "1",
            "account_number": str(serial),
            "holder": f"{holder}株式会社",
        }
        account = accounts.request_account(actor=person, details=details, now=now)
        accounts.approve_account(actor=approver, account=account, now=now)


def _second_person(colleague: User, name: str) -> User:
    return User.objects.create(
        email=f"{name}-approver@example.com",
        name=f"{colleague.name.split()[0]} 経理責任者",
        company=colleague.company,
        roles=[Role.FINANCE],
        password=colleague.password,
    )


def _invoice(world: World, payment: Payment, *, as_pdf: bool) -> None:
    day = max(entry.booked_on for entry in payment.entries.all()) + 2 * DAY
    now = min(_late(day), world.now)
    if as_pdf:
        invoicing.raise_invoice(actor=_finance(world, payment, payment.payee), payment=payment, now=now)
    else:
        actor, number = _finance(world, payment, payment.payer), f"見本-{payment.pk:04}"
        invoicing.record_invoice(actor=actor, payment=payment, invoiced_on=now.date(), number=number, now=now)
    payment.refresh_from_db()


def _pay(world: World, payment: Payment, amount: int, day: date) -> None:
    actor = _finance(world, payment, payment.payer)
    transfers.record_transfer(actor=actor, payment=payment, amount=amount, paid_on=day, now=at(day, time(15)))
    payment.refresh_from_db()


def _pay_by_file(world: World, payment: Payment, day: date) -> None:
    actor, day = _finance(world, payment, payment.payer), STANDARD.bank_day_on_or_before(day)
    file = bank_files.create_bank_file(
        actor=actor, payments=[payment], transfer_on=day, client_code="9999999999", now=_late(day - DAY)
    )
    bank_files.record_file_paid(actor=actor, file=file, paid_on=day, now=_late(day))
