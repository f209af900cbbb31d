"""Steps that the registry's services share."""

from collections.abc import Sequence
from datetime import date, datetime
from functools import partial

from django.utils import translation
from django.utils.translation import gettext as _

from contracts.activity.services.audit import log
from contracts.activity.services.notices import notify_counterparty
from contracts.common import formats
from contracts.common.errors import Refusal
from contracts.parties.models import User
from contracts.registry.hooks import issued_through
from contracts.registry.models import SPEAKERS, Contract, UnitTerms
from contracts.registry.rules import unit_fields
from contracts.registry.rules.unit_changes import Patch, lines
from contracts.terms.clock import Month
from contracts.terms.deadlines import periods
from contracts.terms.text import Message, msg

ENTRIES_APART = 20


class AlreadyIssued(Refusal):
    code = "already_issued"


def as_message(label: object) -> Message:
    """A lazy label, kept untranslated so that each reader gets it in their own language."""
    with translation.override(None):
        return Message(str(label))


def refuse_issued(contract: Contract, day: date, field: str = "effective_on") -> None:
    through = issued_through(contract)
    if through and day <= through:
        problem = _("%(day)s までの精算は発行済みです。その翌日以降の日付にしてください。")
        raise AlreadyIssued(problem % {"day": formats.day(through)}, field=field)


def loses_period(contract: Contract, through: date) -> bool:
    """Whether its dates, as just changed, leave out the period that was issued through that day.

    Such a period could be neither recalculated nor reissued, so what was paid for it would never come back.
    """
    return Month.of(through) not in periods(contract.form, contract.start, contract.end, contract.terminated_on)


def status_on(contract: Contract, today: date) -> str:
    """Of a signed contract. One that was ended before it began has nothing to settle."""
    if contract.terminated_on and contract.terminated_on < contract.start:
        return Contract.Status.CLOSED
    return Contract.Status.ENDED if contract.last_day < today else Contract.Status.IN_FORCE


def tell(contract: Contract, actor: User | None, message: Message, *, key: str, now: datetime, url: str = "") -> None:
    """Tell the other party what a person did, or both what the calendar did."""
    message = msg("契約 %(number)s: %(news)s", number=contract.number, news=message)
    notify_counterparty(actor, contract, SPEAKERS, message, key=key, url=url or contract.get_absolute_url(), now=now)


def log_patches(actor: User, contract: Contract, action: Message, patches: Sequence[Patch], now: datetime) -> None:
    """An entry for each unit, or one for a whole file. A draft's edits stay out of the provider's log."""
    company = contract.tso if contract.status == Contract.Status.DRAFT else None
    write = partial(log, actor, action, contract=contract, company=company, at=now)
    if len(patches) > ENTRIES_APART:
        cells = [(f"{patch['code']} {label}", old, new) for patch in patches for label, old, new in lines(patch)]
        write(contract, before={key: old for key, old, _new in cells}, after={key: new for key, _old, new in cells})
        return
    for patch in patches:
        before, after = (
            {
                "需要家" if name == "sites" else name: unit_fields.shown(name, value)
                if isinstance(value, list)
                else value
                for name, value in (values or {}).items()
                if value != [] or (patch["before"] and patch["after"])
            }
            for values in (patch["before"], patch["after"])
        )
        subject = UnitTerms.objects.filter(unit__contract=contract, unit__code=patch["code"]).last()
        write(subject or UnitTerms(name=patch["name"]), before=before, after=after)
