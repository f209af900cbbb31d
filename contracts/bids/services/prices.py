"""Registering and changing prices. `now` is when the submission arrived, which is what every deadline and gate judges."""

from collections.abc import Sequence
from contextlib import suppress
from datetime import date, datetime
from typing import Any

from django.core.exceptions import PermissionDenied
from django.db import transaction
from django.utils.translation import gettext as _

from contracts.activity.services.notices import notify_counterparty
from contracts.bids.models import ChangeRequest, Receipt, Sheet
from contracts.bids.rules import errors
from contracts.bids.rules.drafts import ChangeDraft, InitialDraft, WeekDraft
from contracts.bids.rules.labels import week_name
from contracts.bids.rules.prices import PriceEntry
from contracts.bids.services.receipts import record, record_week
from contracts.bids.services.requests import open_request
from contracts.common.errors import Refusal
from contracts.parties.models import Role, Side, User
from contracts.registry.models import Contract
from contracts.registry.services.locking import lock_contract
from contracts.terms.faults import BadInput
from contracts.terms.text import cite, msg
from contracts.uploads.models import Upload


@transaction.atomic
def register_week(
    *,
    actor: User,
    contract: Contract,
    week: date,
    entries: Sequence[PriceEntry],
    seen: int | None = None,
    now: datetime,
    read: WeekDraft | None = None,
) -> Receipt:
    """Until the deadline, a unit's week may be registered any number of times; the last holds.

    `read` is a draft that the caller made with no lock, which saves reading it all again under the lock.
    """
    draft = WeekDraft(lock_contract(actor, contract, Role.OPERATOR, side=Side.PROVIDER), week, now)
    if read:
        draft.take_over(read)
    draft.check_open()
    action = msg("申出単価を登録（%(week)s）", week=week_name(week))
    receipt = record_week(draft, draft.match(entries, seen), action, actor)
    _register_restated(draft, entries)
    return receipt


@transaction.atomic
def change_week(
    *,
    actor: User,
    contract: Contract,
    week: date,
    entries: Sequence[PriceEntry],
    start: datetime | None = None,
    end: datetime | None = None,
    seen: int | None = None,
    now: datetime,
) -> Receipt:
    """Change a registered week's prices: by default, from the first slot whose gate is open to the end of the week."""
    contract = lock_contract(actor, contract, Role.OPERATOR, side=Side.PROVIDER)
    draft = ChangeDraft(contract, week, now, start, end)
    if draft.terms.by_agreement:
        problem = _("この契約の単価は、協議により変更します（%(clause)s）。理由を付けて協議を申請してください。")
        raise errors.WrongProcedure(problem % {"clause": cite(draft.terms.clause)})
    draft.check_open()
    action = msg("申出単価を変更（%(week)s）", week=week_name(week))
    receipt = record_week(draft, draft.match(entries, seen), action, actor)
    news = msg("%(contract)s の %(week)s の申出単価が変更されました。", contract=contract.number, week=week_name(week))
    notify_counterparty(
        actor, contract, [Role.CLERK], news, key=f"prices:{receipt.pk}", url=receipt.get_absolute_url(), now=now
    )
    _register_restated(draft, entries)
    return receipt


@transaction.atomic
def register_initial(
    *, actor: User, contract: Contract, entries: Sequence[PriceEntry], seen: int | None = None, now: datetime
) -> tuple[Receipt | None, ChangeRequest | None]:
    """Register initial prices, which apply to weeks whose deadline is still ahead.

    Where closed weeks have no price at all, a request asks the TSO to let these fill them: a provider that has
    seen how its units were run must not set that price alone.
    """
    contract = lock_contract(actor, contract, Role.OPERATOR, side=Side.PROVIDER)
    draft = InitialDraft(contract, now)
    draft.check_open()
    matched = draft.match(entries, seen)
    draft.check_unfrozen([line for line, _prices in matched])
    earliest = {
        line.part.unit.pk: prices for line, prices in sorted(matched, key=lambda pair: pair[0].day, reverse=True)
    }
    receipt = request = None
    if draft.open_week:
        sheets = [
            Sheet(unit=line.part.unit, start=draft.start_of(line), figures=prices.to_json()) for line, prices in matched
        ]
        receipt = record(draft, sheets, msg("初期登録単価を登録"), actor)
    if reaching_back := [PriceEntry(unit, prices) for unit, prices in earliest.items() if unit in draft.unpriced]:
        reason = _("提出期限を過ぎた週のうち単価のない期間にも、この初期登録単価を適用するため。")
        request = open_request(contract, None, reaching_back, reason, actor=actor, now=now)
    _register_restated(draft, entries)
    return receipt, request


def note_restated(upload: Upload, draft: WeekDraft, entries: Sequence[PriceEntry], actor: User) -> None:
    """A file's prices that are registered already make no receipt. They are noted, in case an earlier bid is still on its way."""
    if entries and draft.kind in (Receipt.Kind.WEEKLY, Receipt.Kind.CHANGE, Receipt.Kind.INITIAL):
        sent = [entry.to_json() for entry in entries]
        upload.report["restated"] = {"kind": draft.kind, "week": _week_key(draft), "actor": actor.pk, "entries": sent}
        upload.save(update_fields=["report"])


def _week_key(draft: WeekDraft) -> str:
    return "" if isinstance(draft, InitialDraft) else draft.week.isoformat()


def _register_restated(draft: WeekDraft, entries: Sequence[PriceEntry]) -> None:
    """The last to arrive holds: register what a later file restated of these units, as of that file's arrival."""
    units = {entry.unit_id for entry in entries}
    later = draft.contract.uploads.filter(done_at__gt=draft.now, report__restated__week=_week_key(draft))
    for pk in later.order_by("done_at").values_list("pk", flat=True):
        upload = draft.contract.uploads.get(pk=pk)  # only now: registering an earlier one may have dealt with it
        restated = upload.report.get("restated")
        if not restated or units.isdisjoint(entry["unit"] for entry in restated["entries"]):
            continue
        del upload.report["restated"]
        upload.save(update_fields=["report"])
        bid: dict[str, Any] = {
            "actor": User.objects.get(pk=restated["actor"]),
            "contract": draft.contract,
            "entries": list(map(PriceEntry.from_json, restated["entries"])),
            "now": upload.done_at,
        }
        with suppress(Refusal, BadInput, PermissionDenied):  # a file that could have changed nothing undoes nothing
            if restated["kind"] == Receipt.Kind.INITIAL:
                register_initial(**bid)
            else:
                (change_week if restated["kind"] == Receipt.Kind.CHANGE else register_week)(week=draft.week, **bid)
