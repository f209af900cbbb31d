"""A contract stays in force until every debt under it is paid."""

from django.utils import timezone

from billing.payments.selectors.doubts import OVERTAKEN, doubts
from billing.payments.selectors.loaded import unsettled_periods
from billing.payments.selectors.payments import INTEREST_TO_BILL, UNPAID, carried_entries
from contracts.common.formats import number
from contracts.registry.models import Contract
from contracts.terms.text import Message, msg, period_name


def obstacles(contract: Contract) -> list[Message]:
    found, unsettled = [], dict(unsettled_periods(contract))
    if missing := [str(month) for month, yen in unsettled.items() if yen is None]:
        found.append(msg("帳票を発行していない期間があります: %(periods)s", periods=", ".join(missing)))
    found += [
        msg(
            "%(period)s分には、取り込んだ支払で済んでいない額が %(amount)s円あります。帳票を発行して精算してください。",
            period=period_name(month),
            amount=number(yen),
        )
        for month, yen in unsettled.items()
        if yen
    ]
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
    faults = [doubt for doubt in doubts([contract], timezone.now()) if doubt.needs_correction]
    return found + [doubt.message for doubt in faults if doubt.code != OVERTAKEN]  # that one is named above
