"""Which months are a contract's periods."""

from django.utils.translation import gettext as _

from billing.statements.selectors.periods import periods_of
from contracts.common.errors import Refusal
from contracts.common.formats import month
from contracts.registry.models import Contract
from contracts.terms.clock import Month


class NoSuchPeriod(Refusal):
    code = "no_such_period"


def require_period(contract: Contract, period: Month) -> None:
    periods = periods_of(contract)
    if period not in periods:
        span = "～".join(dict.fromkeys(month(each.first) for each in (periods[0], periods[-1])))
        problem = _("%(period)sは契約 %(number)s の算定期間ではありません。%(span)sから選んでください。")
        raise NoSuchPeriod(
            problem % {"period": month(period.first), "number": contract.number, "span": span}, field="period"
        )
