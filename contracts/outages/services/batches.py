"""Many writes of one person's to one contract's outages: checked and made ready with no lock, then saved together."""

from collections.abc import Iterator, Mapping
from datetime import datetime
from functools import cached_property

from django.db import transaction
from django.db.models import Q

from contracts.activity.services.audit import Entries
from contracts.common import bulk
from contracts.common.errors import Stale
from contracts.common.snapshots import snapshot
from contracts.outages.models import HANDLER, Draft, Outage, Proposal
from contracts.outages.rules import checks
from contracts.outages.rules.accepted import Span, apply_recovery
from contracts.outages.services import base
from contracts.outages.services.numbering import next_numbers, take_numbers
from contracts.parties.models import User
from contracts.registry.models import Contract
from contracts.registry.services.locking import lock_contract
from contracts.terms.text import Message, msg

DRAFT_SAVED = msg("停止計画の下書きを保存")
TOLD_SINGLY = 10  # of more recoveries than this, the other side is told in one notice
_CHANGEABLE = (
    "version", "start", "end", "available_kw", "restricts_black_start", "planned", "expected_end", "end_assumed",
    "exemption", "exempt_start", "exempt_end", "output_note", "output_noted_at", "import_digest",
)  # fmt: skip


class Batch:
    """Nothing is saved until `write`. It raises `Stale` if an outage has been added meanwhile, or one of these has been changed.

    The outages that are handed in are changed in place.
    """

    def __init__(self, actor: User, contract: Contract, side: str, now: datetime) -> None:
        self.actor, self.contract, self.side, self.now = actor, contract, side, now
        self._entries = Entries(actor, contract, now)
        self.source = self._entries.source  # stands for the file, in a reason or in the log, until `write` names it
        self._added, self._drafts = bulk.Additions(Outage), bulk.Additions(Draft)
        self._changed, self._followed = bulk.Changes(Outage, _CHANGEABLE), bulk.Changes(Proposal, ("start", "end"))
        self._versions: dict[int, int] = {}  # of the changed outages, as they were read
        self._spans: list[Span] = []
        self._outgrown: list[tuple[Outage, Span]] = []
        self._recoveries: list[tuple[Outage, Message]] = []
        self._news: list[tuple[Outage, Message]] = []

    @cached_property
    def _numbers(self) -> Iterator[str]:
        return next_numbers(self.contract)

    @cached_property
    def _waiting(self) -> dict[int, Proposal]:
        counted = Q(outage__unit__contract=self.contract, outage__status__in=Outage.COUNTED)
        found = Proposal.objects.filter(counted, status=Proposal.Status.OPEN)
        return {proposal.outage_id: proposal for proposal in found}

    def next_number(self) -> str:
        """The number for the outage that is added next."""
        return next(self._numbers)

    def add(self, outage: Outage, action: Message) -> None:
        self._added.add(outage)
        self._entries.add(action, outage)
        self._spans.append((outage.start, outage.end))

    def add_draft(self, draft: Draft) -> None:
        self._drafts.add(draft)
        self._entries.add(DRAFT_SAVED, draft, company=self.contract.provider)

    def correct(self, outage: Outage, fields: Mapping[str, object], action: Message) -> Outage:
        outage = self._taken(outage)
        before, was = snapshot(outage), (outage.start, outage.end)
        outage.advance(None)
        for name, value in fields.items():
            setattr(outage, name, value)
        self._times_changed(outage, was)
        self._changed.add(outage)
        self._entries.add(action, outage, before=before)
        self._spans += [was, (outage.start, outage.end)]
        return outage

    def recover(
        self,
        outage: Outage,
        end: datetime | None,
        expected_end: datetime | None = None,
        end_assumed: str = "",
        *,
        version: int | None = None,
        quiet: bool = False,
    ) -> Outage:
        """See `reports.report_recovery`."""
        outage = self._taken(outage)
        before, was = snapshot(outage), (outage.start, outage.end)
        outage.advance(version)
        checks.check_recovery(outage, end, expected_end, self.now)
        apply_recovery(outage, end, expected_end)
        outage.end_assumed = end_assumed if end else ""
        self._entries.add(msg("復旧を報告") if end else msg("復旧の見込みを更新"), outage, before=before)
        if not quiet:
            self._recoveries.append((outage, msg("復旧が報告されました") if end else msg("復旧の見込みが変わりました")))
        if outage.end != was[1]:
            # A correction that left the end as it stood must not bring that end back on being accepted.
            if (waiting := self._waiting.get(outage.pk)) and waiting.end == was[1]:
                checks.check_span(waiting.start, outage.end)
                waiting.end = outage.end
                self._followed.add(waiting)
            self._times_changed(outage, was)
            self._spans.append((min(each for each in (was[1], outage.end) if each), None))
        self._changed.add(outage)
        return outage

    def tell(self, outage: Outage, what: Message) -> None:
        """Have the other side told, with a link to that outage."""
        self._news.append((outage, what))

    def _taken(self, outage: Outage) -> Outage:
        """The outage as this batch has left it so far."""
        self._versions.setdefault(outage.pk, outage.version)
        return self._changed.records.get(outage.pk, outage)

    def _times_changed(self, outage: Outage, was: Span) -> None:
        base.drop_output_note(outage, was)
        if base.is_outgrown(outage, was):
            self._outgrown.append((outage, was))

    @transaction.atomic
    def write(self, source: str = "") -> None:
        contract = lock_contract(self.actor, self.contract, HANDLER[self.side], side=self.side)
        self._check_current(contract)
        for additions in (self._added, self._drafts):
            additions.substitute("reason", self.source, source)
            additions.save()
        self._changed.save()
        self._followed.save()
        self._entries.save(source)
        if self._spans:
            base.spans_changed(contract, self._spans)
        self._notify(contract)

    def _check_current(self, contract: Contract) -> None:
        numbers = [outage.number for outage in self._added.records]
        if numbers and take_numbers(contract, len(numbers)) != numbers:
            raise Stale
        if self._versions:
            among = (min(self._versions), max(self._versions))
            stored = Outage.objects.filter(unit__contract=contract, pk__range=among).order_by()
            if not self._versions.items() <= set(stored.values_list("pk", "version")):
                raise Stale

    def _notify(self, contract: Contract) -> None:
        recoveries = self._recoveries
        if len(recoveries) > TOLD_SINGLY:
            what = msg("%(count)s件の停止について、復旧やその見込みが報告されました", count=len(recoveries))
            recoveries = [(recoveries[0][0], what)]
        for outage, what in (*recoveries, *self._news):
            base.notify_change(self.actor, contract, outage, what, self.now)
        for outage, was in self._outgrown:
            base.notify_if_outgrown(contract, outage, was, self.now)
