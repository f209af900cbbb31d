"""A contract stays in force until every debt under it is paid."""

from django.utils import timezone

from billing.payments.selectors.payments import INTEREST_TO_BILL, UNPAID, carried_entries
from billing.statements.selectors.periods import issued_periods, periods_of
from contracts.common.formats import number
from contracts.registry.models import Contract
from contracts.terms.text import Message, msg


def obstacles(contract: Contract) -> list[Message]:
    found = []
    done = {
        *issued_periods(contract),
        *contract.loaded_payment_dates.exclude(paid_on=None).values_list("period", flat=True),
    }
    if missing := [str(month) for month in periods_of(contract) if str(month) not in done]:
        found.append(msg("帳票を発行していない期間があります: %(periods)s", periods=", ".join(missing)))
    for payment in contract.payments.filter(UNPAID | INTEREST_TO_BILL).order_by("pk"):
        if payment.outstanding:
            unpaid = number(payment.outstanding)
            found.append(msg("%(title)sに %(amount)s円の未払があります。", title=payment.title, amount=unpaid))
        else:
            interest = number(payment.interest_unbilled(timezone.localdate()))
            found.append(
                msg(
                    "%(title)sの延滞利息 %(amount)s円を、通知するか免除してください。",
                    title=payment.title,
                    amount=interest,
                )
            )
    if carried := sum(entry.amount for entry in carried_entries(contract)):
        found.append(msg("繰り越した差額 %(amount)s円が精算されていません。", amount=number(abs(carried))))
    return found
