"""Who may act on a request, and when: the steps that proposals and reliefs have in common."""

from datetime import datetime

from django.utils.translation import gettext as _

from contracts.common import formats
from contracts.common.errors import Forbidden
from contracts.outages.models import HANDLER, Outage, Request
from contracts.outages.rules.checks import AlreadyDecided
from contracts.parties.models import User
from contracts.registry.models import Contract
from contracts.registry.services.locking import lock_contract


def lock_outage(actor: User, outage: Outage, side: str | None = None) -> Contract:
    """Lock the contract for the actor's side's handler, and read the outage afresh."""
    contract = lock_contract(actor, outage.unit.contract_id, HANDLER[side or actor.side], side=side)
    outage.refresh_from_db()
    return contract


def check_open(request: Request) -> None:
    if not request.is_open:
        problem = _("この申請は、%(when)s に %(who)s が「%(status)s」としています。最新の内容を確かめてください。")
        raise AlreadyDecided(
            problem
            % {
                "when": formats.moment(request.decided_at),
                "who": request.decided_by,
                "status": request.get_status_display(),
            }
        )


def check_turn(actor: User, request: Request, *, own: bool = False) -> None:
    if own and actor.side != request.side:
        raise Forbidden(_("取り下げられるのは自社の申請だけです。相手方の申請には、承認か却下で回答してください。"))
    if not own and actor.side == request.side:
        raise Forbidden(_("自社の申請は承認・却下できません。相手方の回答をお待ちください。"))


def lock_request(actor: User, request: Request, *, own: bool = False) -> Contract:
    """For answering the other side's open request or, with `own`, taking back one's own. Only one caller gets past."""
    outage = request.outage
    contract = lock_outage(actor, outage)
    request.refresh_from_db()
    request.outage = outage
    check_turn(actor, request, own=own)
    check_open(request)
    return contract


def close(request: Request, status: str, actor: User, now: datetime, note: str = "") -> None:
    request.status, request.decided_by, request.decided_at, request.decision_note = status, actor, now, note
    request.save()
