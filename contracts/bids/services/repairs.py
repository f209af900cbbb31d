"""Bringing the sheets in force into line with the contract, without anybody choosing a figure."""

from collections.abc import Sequence
from datetime import datetime

from django.db import transaction
from django.utils.translation import gettext as _

from contracts.bids.hooks import frozen_spans
from contracts.bids.models import Receipt
from contracts.bids.rules.rightful import Cause
from contracts.bids.selectors.misapplied import misapplied_in, misapplied_under, parts_of
from contracts.bids.selectors.sheets import latest_serial
from contracts.bids.services.receipts import record_patches
from contracts.common.errors import Refusal, Stale
from contracts.common.formats import moment
from contracts.parties.models import Role, Side, User
from contracts.registry.models import Contract, UnitTerms
from contracts.registry.services.locking import lock_contract
from contracts.terms.clock import first_open_slot


@transaction.atomic
def restore(*, actor: User, contract: Contract, seen: int | None = None, now: datetime) -> Receipt:
    """Put right every misapplied sheet. `seen` is the serial of the last receipt that the clerk knew of."""
    contract = lock_contract(actor, contract, Role.CLERK, side=Side.TSO)
    if seen is not None and seen != latest_serial(contract):
        raise Stale
    if receipt := record_patches(contract, misapplied_under(contract, now), actor, now):
        return receipt
    raise Refusal(_("是正の必要な単価はありません。"))


def prices_follow_terms(
    contract: Contract, rows: Sequence[UnitTerms], actor: User, now: datetime, *, past: bool
) -> None:
    """Move the prices on those rows' days to their new bands and cap. Only a correction may reach the `past`."""
    found = misapplied_in([contract], parts_of([contract], rows), reband_loaded=True)
    found = [each for each in found if each.cause in (Cause.CAP, Cause.BANDS, Cause.LAPSED)]
    if found and not past and (terms := contract.form.prices):
        fixed_until = max([first_open_slot(now, terms.cutoff), *(span.end for span in frozen_spans(contract, now))])
        if fixed := next((each for each in found if each.start < fixed_until), None):
            problem = _(
                "この上限では %(unit)s の %(start)s からのV1が変わりますが、%(until)s より前のコマの単価は変えられません。"
                "適用日を後にするか、入力の誤りであれば「誤記の訂正」で申請してください。"
            )
            facts = {"unit": fixed.unit, "start": moment(fixed.start), "until": moment(fixed_until)}
            raise Refusal(problem % facts, field="effective_on")
    record_patches(contract, found, actor, now)
