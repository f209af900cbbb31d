"""Deciding on a request: the one mechanism for contract changes, prices, outages, reissues and bank accounts.

With the contract or the company locked, a service calls `take_up`, does the work that the answer brings, calls `decide`,
and tells the other party through `notices.notify_counterparty`.
"""

from collections.abc import Mapping
from datetime import datetime
from typing import TypeVar

from django.utils.translation import gettext as _

from contracts.activity.hooks import HasParties
from contracts.activity.models import Approvable
from contracts.activity.services.audit import log
from contracts.common import formats
from contracts.common.errors import AlreadyDecided
from contracts.common.snapshots import snapshot
from contracts.parties.models import Company, User
from contracts.terms.text import Message

A = TypeVar("A", bound=Approvable)


def check_open(request: Approvable) -> None:
    """Refuse a request that is no longer open, saying who closed it if a person did."""
    if request.is_open:
        return
    who, when = (getattr(request, name) for name in request.decision_fields[:2])
    if who:
        problem = _(
            "この申請はすでに処理されています。%(when)s に %(who)s が「%(status)s」としています。最新の内容を確かめてください。"
        )
    else:
        problem = _("この申請はすでに「%(status)s」です。")
    raise AlreadyDecided(problem % {"when": formats.moment(when), "who": who, "status": request.get_status_display()})


def check_may_answer(actor: User, request: Approvable, *, own: bool = False) -> None:
    """Refuse a person who may not answer the request or, with `own`, withdraw it."""
    if own:
        request.check_withdrawer(actor)
    else:
        request.check_decider(actor)


def take_up(actor: User, request: A, *, own: bool = False) -> A:
    """Read the request afresh, and check that the actor may still answer it or, with `own`, withdraw it.

    The caller holds the lock, so of two people who answer at once only one gets past.
    """
    request.refresh_from_db()
    check_may_answer(actor, request, own=own)
    if not (own and request.can_be_withdrawn):
        check_open(request)
    return request


def close(request: Approvable, status: str, actor: User, now: datetime, note: str = "") -> None:
    """Save a decision without logging it, for a request whose story is logged under another record."""
    request.status = status
    for name, value in zip(request.decision_fields, (actor, now, note), strict=True):
        if name:
            setattr(request, name, value)
    request.save()


def decide(
    actor: User,
    request: Approvable,
    status: str,
    action: Message,
    *,
    answer: str = "",
    contract: HasParties | None = None,
    company: Company | None = None,
    before: Mapping[str, object] | None = None,
    now: datetime,
) -> None:
    """Save a decision, and log it under the contract or the company. Pass `before` if the work changed the request."""
    before = snapshot(request) if before is None else before
    close(request, status, actor, now, answer.strip())
    log(actor, action, request, contract=contract, company=company, before=before, at=now)
