"""The TSO's monthly submission of meter values, where one period spans several months (Winter, Art. 11-4)."""

from datetime import date, datetime

from django.db import transaction
from django.utils.translation import gettext as _

from billing.metering.models import MeterNotice
from billing.metering.selectors.coverage import missing_counts, months_to_submit
from billing.metering.services.series import WRITERS
from contracts.activity.services.audit import log
from contracts.activity.services.notices import notify_counterparty
from contracts.common import formats
from contracts.common.errors import Refusal
from contracts.parties.models import Role, Side, User
from contracts.registry.models import Contract
from contracts.registry.services.locking import lock_contract
from contracts.terms.clock import Month, day_of
from contracts.terms.text import msg, period_name


def check_submission(contract: Contract, month: Month, today: date) -> None:
    if (contract.pk, month) not in months_to_submit([contract]):
        raise Refusal(_("この月の計量値は、提出済みか、発動がないため提出の必要がありません。"))
    if today <= (last := min(month.last, contract.last_day)):
        raise Refusal(_("%(day)s までの計量値がそろってから提出してください。") % {"day": formats.day(last)})
    if count := missing_counts([contract], [month], today)[contract.pk, month]:
        raise Refusal(_("欠測が%(count)s件あります。計量値を取り込んでから提出してください。") % {"count": count})


@transaction.atomic
def submit_values(*, actor: User, contract: Contract, month: Month, now: datetime) -> MeterNotice:
    """Tell the provider that a month's values are complete. A later correction sends a notice of its own."""
    contract = lock_contract(actor, contract, Role.CLERK, side=Side.TSO)
    check_submission(contract, month, day_of(now))
    notice = MeterNotice.objects.create(contract=contract, month=month.first, sent_by=actor, sent_at=now)
    log(actor, msg("計量値を提出"), notice, contract=contract, at=now)
    message = msg(
        "契約 %(number)s の %(period)s分の計量値が提出されました。", number=contract.number, period=period_name(month)
    )
    key, url = f"meter-notice:{notice.pk}", notice.get_absolute_url()
    notify_counterparty(actor, contract, WRITERS[Side.PROVIDER], message, key=key, url=url, now=now)
    return notice
