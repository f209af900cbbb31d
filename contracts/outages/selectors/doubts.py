"""What is unanswered, unconfirmed or wrongly stored about outages, on the periods whose amounts it bears on.

Only a record that is in doubt and has begun is priced, and only so many of one contract's, the longest first.
"""

from collections.abc import Callable, Iterable, Iterator, Sequence
from copy import copy
from datetime import date, datetime, timedelta
from functools import cached_property, partial

from django.db.models import Exists, F, OuterRef, Q, QuerySet
from django.urls import reverse

from contracts.activity.models import AuditEntry
from contracts.common import formats
from contracts.common.containment import contained, named
from contracts.common.doubts import Doubt, follows_clock, narrowed_by
from contracts.outages.models import Outage, Proposal, Relief
from contracts.outages.rules.accepted import agreed_days_end, end_to_accept, overruns_agreed_kw
from contracts.outages.rules.costs import Estimate, Pricer, supposed_outage
from contracts.outages.rules.periods import can_cost, final_month, months_charging, months_touched, stretches
from contracts.outages.rules.spans import format_span
from contracts.outages.rules.stoppage import Stoppage
from contracts.outages.selectors.outages import accepted_reliefs, only, reliefs_at, taken_further, with_reliefs
from contracts.registry.models import SIGNED, Contract
from contracts.tabular.cells import is_doubtful, means_none
from contracts.terms.clock import JST, Month, day_of
from contracts.terms.faults import BadInput
from contracts.terms.text import Message, msg

PRICED = 12  # of a contract's records; the rest are in doubt with no amount


def ends_when_accepted(reliefs: Sequence[Relief]) -> dict[int, datetime | None]:
    """The end that each acceptance stored without one was given for: the outage's at that time, from the audit log."""
    subjects = Q(subject_type=Relief._meta.label_lower, subject_id__in=[str(each.pk) for each in reliefs]) | Q(
        subject_type=Outage._meta.label_lower, subject_id__in=[str(each.outage_id) for each in reliefs]
    )
    logs: dict[tuple[str, str], list[AuditEntry]] = {}
    for entry in AuditEntry.objects.filter(subjects).order_by("pk"):
        logs.setdefault((entry.subject_type, entry.subject_id), []).append(entry)
    ends = {}
    for relief in reliefs:
        own, changes = (logs.get((each._meta.label_lower, str(each.pk)), []) for each in (relief, relief.outage))
        decided_at = relief.decided_at or relief.created_at
        then = copy(relief)
        then.outage = copy(relief.outage)
        for entry in reversed(changes):
            if entry.pk > own[-1].pk if own else entry.at > decided_at:
                for name in entry.before.keys() & {"end", "expected_end"}:
                    was = entry.before[name]
                    setattr(then.outage, name, was and datetime.fromisoformat(was).astimezone(JST))
        ends[relief.pk] = end_to_accept(then, decided_at) or relief.outage.end
    return ends


def _name(outage: Outage) -> Message:
    return msg("%(outage)s（%(span)s）", outage=str(outage), span=format_span(outage.start, outage.end))


def _move(yen: int) -> Message:
    if yen > 0:
        return msg("%(yen)s円増えます", yen=f"{yen:,}")
    return msg("%(yen)s円減ります", yen=f"{-yen:,}") if yen else msg("変わりません")


def _ending(relief: Relief, end: datetime | None) -> Callable[[Pricer], Estimate]:
    """The price of giving an acceptance another end."""
    ended = copy(relief)
    ended.end = end
    reliefs = [ended if each == relief else each for each in accepted_reliefs(relief.outage)]
    return lambda pricer: pricer.relieved(relief.outage, reliefs)


class Doubter:
    """Makes one contract's doubts."""

    def __init__(self, contract: Contract, now: datetime) -> None:
        self.contract, self.now, self.priced = contract, now, 0
        self._shares: dict[int, dict[str, int]] = {}

    @cached_property
    def _pricer(self) -> Pricer:
        return Pricer(self.contract, self.now)

    def _estimate(self, price: Callable[[Pricer], Estimate]) -> Estimate | None:
        if self.priced >= PRICED:
            return None
        self.priced += 1
        try:
            return price(self._pricer)
        except BadInput:  # settlement lists the missing terms itself
            self.priced = PRICED
            return None

    def _doubt(self, code: str, outage: Outage, message: Message) -> Callable[..., Doubt]:
        return partial(Doubt, code=code, contract_id=self.contract.pk, message=message, url=outage.get_absolute_url())

    def _unanswered(
        self, code: str, versions: Sequence[Outage], what: Message, price: Callable[[Pricer], Estimate]
    ) -> Iterator[Doubt]:
        """A doubt on each period that the answer would move. `versions` are the outage before and after it."""
        if not any(can_cost(self.contract, each) for each in versions):
            return
        doubt = self._doubt(code, versions[0], msg("%(what)s回答するまで、精算には反映されません。", what=what))
        if (estimate := self._estimate(price)) is None:
            for first, last in stretches(month for each in versions for month in months_charging(self.contract, each)):
                yield doubt(first_day=first, last_day=last)
            return
        moves = {Month.parse(month): yen for month, yen in estimate.by_month.items()}
        final = final_month(self.contract)
        # Plans share one allowance of days, so several that await an answer can cost more together than apart.
        more = estimate.with_pending - estimate.total if self.contract.form.availability else 0
        for month in sorted({*moves, *([final] if more else [])}):
            yen = moves.get(month, 0)
            message = msg("%(what)s承認すると、この期間の甲の負担（税抜）は%(move)s。", what=what, move=_move(yen))
            if more and month == final:
                jointly = _move(yen + more)
                message = msg("%(text)s協議中の他の計画も合意された場合は%(move)s。", text=message, move=jointly)
                yen = max(yen, yen + more, key=abs)
            yield doubt(message=message, first_day=month.first, last_day=month.last, amount_yen=abs(yen))

    def proposal(self, proposal: Proposal) -> Iterator[Doubt]:
        outage = proposal.outage
        after = supposed_outage(outage.unit, Stoppage.of(proposal), planned=proposal.planned, outage=outage)
        what = msg("%(outage)s の「%(kind)s」が回答待ちです。", outage=_name(after), kind=proposal.kind_name)
        cancels = proposal.kind == Proposal.Kind.CANCELLATION
        yield from self._unanswered(
            "outage_proposal_open" if outage.counts else "outage_plan_open",
            [outage, after],
            what,
            lambda pricer: pricer.removal(outage) if cancels else pricer.change(after),
        )

    def request(self, relief: Relief) -> Iterator[Doubt]:
        outage, accepted = relief.outage, copy(relief)
        accepted.end = end_to_accept(relief, self.now)
        what = msg("%(outage)s の免除・一部提供の申請が回答待ちです。", outage=_name(outage))
        yield from self._unanswered(
            "outage_relief_open",
            [outage],
            what,
            lambda pricer: pricer.relieved(outage, [*accepted_reliefs(outage), accepted]),
        )

    def _from_its_start(
        self, code: str, outage: Outage, message: Message, price: Callable[[Pricer], Estimate], *, stored: bool
    ) -> Doubt:
        estimate = self._estimate(price) if can_cost(self.contract, outage) and outage.start <= self.now else None
        months = {*months_touched(self.contract, outage), *months_charging(self.contract, outage)}
        return self._doubt(code, outage, message)(
            first_day=day_of(outage.start),
            last_day=max(months).last if months else day_of(outage.start),
            amount_yen=(estimate and abs(estimate.total)) or None,
            needs_correction=stored,
        )

    def lapsed(self, relief: Relief) -> Iterator[Doubt]:
        what = msg(
            "%(outage)s の免除・一部提供は、終了が分かる前に %(end)s までとして認められました。甲が続きの期間を申請してください。",
            outage=_name(relief.outage),
            end=formats.moment(relief.end),
        )
        yield from self._unanswered("outage_relief_lapsed", [relief.outage], what, _ending(relief, None))

    def endless(self, relief: Relief, accepted_end: datetime | None) -> Doubt:
        outage = relief.outage
        message = msg(
            "%(outage)s の免除・一部提供は、終了のないまま承認されており、停止が延びた分にも及びます。"
            "契約担当が、承認した期間の終了を入力してください。",
            outage=_name(outage),
        )
        return self._from_its_start(
            "outage_relief_endless", outage, message, _ending(relief, accepted_end), stored=True
        )

    def record(self, outage: Outage) -> Iterator[Doubt]:
        """The doubts about an outage that name it alone. It is annotated with `corrected`."""
        name, mended = _name(outage), copy(outage)
        stored = partial(self._from_its_start, outage=outage, price=lambda pricer: pricer.change(mended), stored=True)
        if means_none(outage.exemption) or is_doubtful(outage.exemption):
            mended.exemption = ""
            message = msg(
                "%(outage)s は、免除理由が「%(word)s」なのに免除として数えられています。"
                "契約担当が、免除を外すか、本当の理由を入力してください。",
                outage=name,
                word=outage.exemption,
            )
            yield stored("outage_exempt_by_none", message=message)
        elif outage.exemption and not outage.exempt_span[1]:
            mended.exemption = ""
            message = msg(
                "%(outage)s の免除には終了がなく、停止が続く限り免除されます。契約担当が、免除する期間の終了を入力してください。",
                outage=name,
            )
            yield stored("outage_exemption_endless", message=message)
        elif overruns_agreed_kw(outage) and not outage.available_until and not getattr(outage, "corrected", False):
            mended.available_until = agreed_days_end(outage)
            message = msg(
                "%(outage)s の提供可能電力は、合意した期間を超えた日にも適用されています。契約担当が、認める期間の終了を入力してください。",
                outage=name,
            )
            yield stored("outage_kw_beyond_agreed", message=message)
        if outage.is_ongoing and outage.start <= self.now and can_cost(self.contract, outage):
            message = msg(
                "%(outage)s は復旧が報告されておらず、停止中として数えています。復旧していれば、その日時を報告してください。",
                outage=name,
            )
            yield self._from_its_start("outage_ongoing", outage, message, lambda each: each.share(outage), stored=False)

    def cost_in(self, outages: Sequence[Outage], first: date, last: date) -> int | None:
        """What the outages add to the periods of those days, if every one of them can be priced."""
        yen = 0
        for outage in outages:
            if outage.pk not in self._shares and can_cost(self.contract, outage):
                if (estimate := self._estimate(partial(Pricer.share, outage=outage))) is None:
                    return None
                self._shares[outage.pk] = estimate.by_month
            moves = self._shares.get(outage.pk, {})
            yen += sum(moves.get(str(month), 0) for month in Month.of(first).through(Month.of(last)))
        return abs(yen) or None

    def _by_period(
        self, outages: Iterable[Outage], months_of: Callable[[Outage], Iterable[Month]], state: str
    ) -> Iterator[tuple[str, Message | str, list[Outage], date, date]]:
        """Group the outages that bear on the same periods: a group's address, numbers and members, with each stretch."""
        alike: dict[frozenset[Month], list[Outage]] = {}
        for outage in outages:
            with contained(outage):
                alike.setdefault(frozenset(months_of(outage)), []).append(outage)
        listed = f"{reverse('outages:contract', args=[self.contract.pk])}?state={state}"
        for months, group in alike.items():
            numbers = named([each.number for each in group])
            several = msg("%(numbers)s（%(count)s件）", numbers=numbers, count=len(group))
            url, name = (listed, several) if len(group) > 1 else (group[0].get_absolute_url(), numbers)
            for first, last in stretches(months):
                yield url, name, group, first, last

    def unconfirmed(self, outages: Sequence[Outage]) -> Iterator[Doubt]:
        """Assumed ends and missing actuals. A file brings hundreds, so there is one doubt for all those of a period."""
        contract = self.contract
        doubt = partial(Doubt, contract_id=contract.pk)
        assumed = [each for each in outages if each.end_assumed and each.start <= self.now]
        for stored in (False, True):
            for url, numbers, group, first, last in self._by_period(
                (each for each in assumed if (each.end_assumed == Outage.Assumed.RECOGNISED) == stored),
                lambda each: (*months_touched(contract, each), *months_charging(contract, each)),
                "assumed",
            ):
                message = msg(
                    "停止 %(numbers)s の終了は、実績かどうか未確認です。実際の日時を確認してください。",
                    numbers=numbers,
                )
                yield doubt(
                    code="outage_end_assumed",
                    message=message,
                    url=url,
                    first_day=first,
                    last_day=last,
                    amount_yen=self.cost_in(group, first, last),
                    needs_correction=stored,
                )
        unreported = (each for each in outages if each.is_plan and each.end and each.end <= self.now)
        for url, numbers, _group, first, last in self._by_period(
            unreported, partial(months_charging, contract), "unreported"
        ):
            message = msg(
                "計画停止 %(numbers)s は実績の報告がなく、合意した期間のとおりに数えています。甲が実績を報告してください。",
                numbers=numbers,
            )
            yield doubt(code="outage_no_actuals", message=message, url=url, first_day=first, last_day=last)


def _reliefs_in_doubt(live: Q, now: datetime) -> QuerySet[Relief]:
    """Those that await an answer, lack their end, or ran out while the unit stayed out and were never taken further."""
    counted = Q(start__lte=now, outage__status__in=Outage.COUNTED)
    outlasted = Q(open_ended=True, end__lt=now) & (Q(outage__end=None) | Q(outage__end__gt=F("end")))
    accepted = Q(end=None, open_ended=False) | (counted & outlasted & ~taken_further())
    return Relief.objects.filter(
        live, (Q(status=Relief.Status.OPEN) & counted) | (Q(status=Relief.Status.ACCEPTED) & accepted)
    )


def _outages_in_doubt(contract_ids: Sequence[int], now: datetime) -> QuerySet[Outage]:
    corrections = Proposal.objects.filter(
        outage=OuterRef("pk"), kind=Proposal.Kind.CORRECTION, status=Proposal.Status.ACCEPTED
    )
    outages = Outage.objects.filter(
        Q(end=None)
        | ~Q(end_assumed="")
        | ~Q(exemption="")
        | Q(is_actual=False, end__lte=now)
        | Q(available_kw__gt=0, available_until=None, end__gt=F("agreed_end")),
        unit__contract__in=contract_ids,
        status__in=Outage.COUNTED,
    )
    return with_reliefs(outages.annotate(corrected=Exists(corrections))).order_by("start", "pk")


@follows_clock
@narrowed_by("record")
def doubts(contracts: Sequence[Contract], now: datetime, record: object = None) -> Iterator[Doubt]:
    doubters = {contract.pk: Doubter(contract, now) for contract in contracts if contract.status in SIGNED}
    live = Q(outage__unit__contract__in=list(doubters), outage__status__in=Outage.LIVE) & only(record, "outage")
    begun = Q(start__lte=now) | Q(outage__start__lte=now)
    waiting = Proposal.objects.filter(live, begun, status=Proposal.Status.OPEN)
    accepted = reliefs_at("outage__reliefs")
    proposals = list(waiting.select_related("outage__unit").prefetch_related(accepted))
    reliefs = list(_reliefs_in_doubt(live, now).select_related("outage__unit").prefetch_related(accepted))
    outages = list(_outages_in_doubt(list(doubters), now).filter(only(record)))
    accepted_ends = ends_when_accepted([each for each in reliefs if each.is_endless])

    def length(record: Outage | Proposal | Relief) -> timedelta:
        spans = (record,) if isinstance(record, Outage) else (record, record.outage)
        return max((each.end or now) - each.start for each in spans)

    records: list[Outage | Proposal | Relief] = [*proposals, *reliefs, *outages]
    for each in sorted(records, key=length, reverse=True):
        with contained(each):
            doubter = doubters[(each if isinstance(each, Outage) else each.outage).unit.contract_id]
            if isinstance(each, Outage):
                yield from doubter.record(each)
            elif isinstance(each, Proposal):
                yield from doubter.proposal(each)
            elif each.is_open:
                yield from doubter.request(each)
            elif each.is_endless:
                yield doubter.endless(each, accepted_ends[each.pk])
            else:
                yield from doubter.lapsed(each)
    by_contract: dict[int, list[Outage]] = {}
    for outage in outages:
        by_contract.setdefault(outage.unit.contract_id, []).append(outage)
    for pk, own in by_contract.items():
        with contained(doubters[pk].contract):
            yield from doubters[pk].unconfirmed(own)
