"""The figures of a contract's payments that a confirmation compares, before and after a step."""

from datetime import date

from django.db.models import F, Sum
from django.utils.translation import gettext as _

from billing.payments.models import Payment
from billing.payments.selectors.payments import UNPAID, carried_entries
from contracts.common.containment import contained
from contracts.common.formats import day, noted
from contracts.registry.models import Contract


def figures_of(payment: Payment, today: date) -> dict[str, int | str]:
    return {
        _("支払者"): payment.get_payer_display(),
        _("支払額"): payment.amount,
        _("未払額"): payment.outstanding,
        _("請求期限"): day(payment.invoice_by),
        _("支払期日"): day(payment.due_on),
        _("延滞利息"): payment.interest_accrued(today),
        _("通知済みの延滞利息"): payment.interest_billed,
        _("免除した延滞利息"): payment.interest_waived,
    }


def payment_figures(contract: Contract, today: date) -> dict[str, dict[str, int | str]]:
    found, interest = {}, 0
    for payment in contract.payments.prefetch_related("transfers").order_by("period", "pk"):
        with contained(payment.number):
            excess = {_("過払額"): payment.money_moved - payment.paid}
            found[noted(payment.title, payment.number)] = figures_of(payment, today) | excess
            interest += payment.interest_accrued(today)
    carried = sum(entry.amount for entry in carried_entries(contract))
    return found | {_("契約全体"): {_("延滞利息"): interest, _("次回に繰り越す乙の支払額"): carried}}


def unpaid_sums(contract: Contract) -> dict[str, int]:
    unpaid = contract.payments.filter(UNPAID).order_by("payer").values_list("payer")
    return {side: int(yen) for side, yen in unpaid.annotate(yen=Sum(F("amount") - F("paid")))}
