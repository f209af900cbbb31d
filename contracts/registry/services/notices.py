"""Notices about a contract itself, which go to the people who speak for its parties."""

from datetime import datetime

from django.utils import translation

from contracts.activity.services.notices import notify_counterparty
from contracts.parties.models import User
from contracts.registry.models import SPEAKERS, Contract
from contracts.terms.text import Message, msg


def as_message(label: object) -> Message:
    """A lazy label, kept untranslated so that each reader gets it in their own language."""
    with translation.override(None):
        return Message(str(label))


def notify_parties(
    contract: Contract, actor: User | None, message: Message, *, key: str, now: datetime, url: str = ""
) -> None:
    """Tell the other party what a person did, or both parties what happened with no actor."""
    message = msg("契約 %(number)s: %(news)s", number=contract.number, news=message)
    notify_counterparty(actor, contract, SPEAKERS, message, key=key, url=url or contract.get_absolute_url(), now=now)
