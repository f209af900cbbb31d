"""What a provider may submit at a given moment, and what is registered already.

The grid, uploads, the API and the services all ask a `WeekDraft`, so they cannot disagree.
"""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from datetime import date, datetime, timedelta
from functools import cached_property
from itertools import pairwise

from django.utils.translation import gettext as _

from contracts.bids.hooks import frozen_spans
from contracts.bids.models import ChangeRequest, Receipt, Sheet
from contracts.bids.rules import errors
from contracts.bids.rules.band_spans import BandSpan, band_spans_of
from contracts.bids.rules.labels import price_table_name, some_of, week_label
from contracts.bids.rules.lines import PriceLine
from contracts.bids.rules.prices import PriceEntry, Prices
from contracts.bids.rules.timeline import covers, in_force, overlaps, segments
from contracts.bids.selectors.deadlines import Schedule, schedules
from contracts.bids.selectors.sheets import sheets_by_unit
from contracts.common.errors import Refusal, Stale
from contracts.common.formats import moment
from contracts.registry.models import Contract
from contracts.terms.clock import DAY, WEEK, at, day_of, first_open_slot, on_slot_edge, week_of
from contracts.terms.faults import BadInput, Fault
from contracts.terms.text import Message, cite, msg


@dataclass(eq=False)
class WeekDraft:
    """A week's registration, before its deadline. Subclasses serve changes and initial prices."""

    contract: Contract
    week: date
    now: datetime
    kind: str = field(default=Receipt.Kind.WEEKLY, init=False)
    known: Schedule | None = field(default=None, kw_only=True)  # just read by the caller, from the current week on

    def __post_init__(self) -> None:
        current = week_of(day_of(self.now))
        reused = self.known if self.week >= current else None
        found = [reused] if reused else schedules([self.contract], min(self.week, current))
        if not found:
            raise errors.NoSuchWeek(_("この契約に申出単価はありません。"))
        self.schedule: Schedule = found[0]
        self.terms = self.schedule.terms
        self.provided = at(self.contract.start), at(self.schedule.last_day + DAY)

    @property
    def due_at(self) -> datetime:
        return self.schedule.due_at(self.week)

    @property
    def table_name(self) -> str:
        return price_table_name(self.contract)

    @property
    def week_span(self) -> tuple[datetime, datetime]:
        return max(at(self.week), self.provided[0]), min(at(self.week + WEEK), self.provided[1])

    @property
    def span(self) -> tuple[datetime, datetime]:
        """When the prices would apply."""
        return self.week_span

    @cached_property
    def sheets(self) -> dict[int, list[Sheet]]:
        return sheets_by_unit(
            [self.contract], at(self.week) - timedelta(seconds=1), max(at(self.week + WEEK), self.span[1])
        )

    @cached_property
    def lines(self) -> list[PriceLine]:
        lines = [self._line(part) for part in band_spans_of(self.contract, self.terms, *self.span)]
        for line, following in pairwise(lines):
            if line.part.unit.pk == following.part.unit.pk:
                line.divided = following.divided = True
        return lines

    def take_over(self, earlier: "WeekDraft") -> None:
        """Use what a draft of the same week read before the lock was taken, unless the contract has changed since."""
        mine, theirs = (
            (each.contract.pk, each.contract.inputs_revision, each.contract.version, each.span)
            for each in (self, earlier)
        )
        if mine == theirs:
            vars(self).update(sheets=earlier.sheets, lines=earlier.lines)

    def _line(self, part: BandSpan) -> PriceLine:
        sheets = self.sheets[part.unit.pk]
        current, last = in_force(sheets, part.start), in_force(sheets, at(self.week) - timedelta(seconds=1))
        initial = in_force((sheet for sheet in sheets if sheet.initial), part.start)
        return PriceLine(part, None if current is initial else current, last if last and not last.initial else initial)

    def lines_for(self, unit_id: int, on: date | None) -> list[PriceLine]:
        return [line for line in self._by_unit[unit_id] if on is None or line.day <= on <= line.last_day]

    @cached_property
    def _by_unit(self) -> dict[int, list[PriceLine]]:
        found = defaultdict(list)
        for line in self.lines:
            found[line.part.unit.pk].append(line)
        return found

    def refusal(self) -> Refusal | None:
        try:
            self.check_open()
        except Refusal as refusal:
            return refusal
        return None

    def check_week(self) -> None:
        if self.week not in self.schedule:
            problem = _("契約 %(number)s の提供期間にかかる週の土曜日を指定してください。")
            raise errors.NoSuchWeek(problem % {"number": self.contract.number}, field="week")

    def check_open(self) -> None:
        self.check_week()
        if self.now > self.due_at:
            late = _("契約 %(number)s の %(week)s の提出期限（%(due)s）を過ぎたため、登録できません。")
            facts = {"number": self.contract.number, "week": week_label(self.week), "due": moment(self.due_at)}
            raise errors.DeadlinePassed(" ".join([late % facts, *self.outcome()]))

    def check_unasked(self) -> None:
        pending = self.contract.price_requests.filter(week=self.week, status=ChangeRequest.Status.PENDING)
        if request := pending.filter(fills_gaps=self.kind == Receipt.Kind.SUPPLIED).first():
            problem = _("この週には承認待ちの申請 %(number)s があります。内容を変えるには、先に取り下げてください。")
            raise errors.AlreadyRequested(problem % {"number": request.number})

    def outcome(self) -> Iterator[str]:
        """Which prices apply now that the deadline has passed, and what can still be done."""
        held = [(line, line.held) for line in self.lines if line.held]
        rest = [
            (line, in_force(self.sheets[line.part.unit.pk], line.part.start)) for line in self.lines if not line.held
        ]
        for text, group in (
            (_("%(units)s には、登録済みの単価（受付番号 %(receipts)s）を適用します。"), held),
            (_("%(units)s には、初期登録単価（受付番号 %(receipts)s）を適用します。"), [row for row in rest if row[1]]),
            (_("%(units)s には、適用できる単価がありません。"), [row for row in rest if not row[1]]),
        ):
            if group:
                receipts = some_of(sheet.receipt for _line, sheet in group if sheet)
                yield text % {"units": some_of(line for line, _sheet in group), "receipts": receipts}
        if first_open_slot(self.now, self.terms.cutoff) < self.span[1]:
            if self.terms.by_agreement:
                yield _("これからのコマの単価は、協議を申請して登録・変更できます。")
            elif held:
                yield _("期限内に登録した設備の単価は、各コマのゲートクローズまで変更できます。")

    def cautions(self) -> Iterator[Message]:
        """Warnings about the submission as a whole."""
        start, end = self.span
        for span in frozen_spans(self.contract, self.now) if self.terms.frozen_during_activation else ():
            if span.start < end and start < span.end:
                yield msg(
                    "%(label)s の発動は決定済みです。決定の時点で単価のあった設備は、そのコマの単価が変わりません。",
                    label=span.label,
                )

    def check_unfrozen(self, lines: Sequence[PriceLine]) -> None:
        """Refuse to replace prices that apply to an activation which is already decided (Winter, Art. 18).

        A first registration is let through, since it has a deadline to meet. `receipts.record` keeps it off those slots.
        """
        if starts := [line.part.start for line in lines if line.held]:
            self._refuse_if_frozen(min(starts))

    def frozen_until(self) -> datetime | None:
        if not self.terms.frozen_during_activation:
            return None
        return max((span.end for span in frozen_spans(self.contract, self.now)), default=None)

    def _refuse_if_frozen(self, start: datetime) -> None:
        if (until := self.frozen_until()) and start < until:
            problem = _(
                "発動の決定から終了（%(until)s）までは単価を変更できません（%(clause)s）。終了後にやり直してください。"
            )
            raise errors.PricesFrozen(problem % {"until": moment(until), "clause": cite(self.terms.clause)})

    def match(self, entries: Iterable[PriceEntry], seen: int | None = None) -> list[tuple[PriceLine, Prices]]:
        """Check the entries, and pair each line with its prices. `seen` is the last receipt that the sender knew of."""
        faults: list[Fault] = []
        matched: dict[PriceLine, Prices] = {}
        for entry in entries:
            lines = self.lines_for(entry.unit_id, entry.day)
            if not lines:
                unit = self.contract.units.filter(pk=entry.unit_id).first() or entry.unit_id
                faults.append(Fault(self.no_line(unit)))
            for line in lines:
                problems = line.part.problems(entry.prices)
                if line in matched:
                    problems = [msg("単価が2回指定されています。どちらかを削除してください。")]
                faults += [Fault(msg("%(place)s: %(problem)s", place=line, problem=problem)) for problem in problems]
                matched[line] = entry.prices
        if faults:
            raise BadInput(faults)
        if not matched:
            raise Refusal(_("登録する単価がありません。単価を入力してください。"))
        if seen is not None and any(
            sheet.receipt.serial > seen and self._competes(sheet) and not self._crossed(sheet)
            for line in matched
            for sheet in self.sheets[line.part.unit.pk]
        ):
            raise Stale
        return list(matched.items())

    def _crossed(self, sheet: Sheet) -> bool:
        """It was not yet on record when this submission arrived. Neither refuses the other, and the later arrival holds."""
        return (sheet.receipt.recorded_at or sheet.receipt.received_at) > self.now

    def held_on_arrival(self, line: PriceLine) -> Sheet | None:
        """What the line held when this submission arrived."""
        if not (line.held and self._crossed(line.held)):
            return line.held
        sheets = self.sheets[line.part.unit.pk]
        return in_force((s for s in sheets if s.initial == line.held.initial and not self._crossed(s)), line.part.start)

    def was_registered(self, line: PriceLine, prices: Prices) -> bool:
        """Whether the line had these prices when this submission arrived, so that its sender left it as it was."""
        held = self.held_on_arrival(line)
        return held is not None and held.prices == prices

    def no_line(self, unit: object) -> Message:
        """Why prices for a unit that has no line cannot be taken."""
        return msg("設備「%(unit)s」は、この期間の契約設備ではありません。", unit=unit)

    def _competes(self, sheet: Sheet) -> bool:
        return not sheet.initial and overlaps(sheet, *self.span)


@dataclass(eq=False)
class ChangeDraft(WeekDraft):
    """After the deadline: a change made freely, or by agreement, from the first slot whose gate is open."""

    start: datetime | None = None
    end: datetime | None = None

    def __post_init__(self) -> None:
        super().__post_init__()
        self.kind = Receipt.Kind.AGREED if self.terms.by_agreement else Receipt.Kind.CHANGE
        self.first_open = first_open_slot(self.now, self.terms.cutoff)

    @property
    def span(self) -> tuple[datetime, datetime]:
        first, stop = self.week_span
        return max(first, self.first_open, self.start or first), min(stop, self.end or stop)

    def _line(self, part: BandSpan) -> PriceLine:
        line = super()._line(part)
        registered = any(
            not sheet.initial and sheet.root.receipt.kind != Receipt.Kind.SUPPLIED and overlaps(sheet, *self.week_span)
            for sheet in self.sheets[part.unit.pk]
        )
        line.locked = not registered and not self.terms.by_agreement
        line.usual = line.held or line.usual
        return line

    def check_open(self) -> None:
        self.check_gates()
        self.check_unasked()

    def check_gates(self) -> None:
        self.check_week()
        first, stop = self.week_span
        if self.now <= self.due_at:
            raise errors.WrongProcedure(_("提出期限の前です。週間の登録をやり直せば、単価を変更できます。"))
        if self.first_open >= stop:
            closed = _("この週のコマはすべてゲートクローズを過ぎたため、単価を変更できません。")
            raise errors.GateClosed(f"{closed} {_('登録のなかった単価は、「不足する単価を補う」から申請できます。')}")
        for name, edge in (("start", self.start), ("end", self.end)):
            if edge and not (on_slot_edge(edge) and at(self.week) <= edge <= at(self.week + WEEK)):
                problem = _("%(week)s の中の、00分か30分の時刻を指定してください。")
                raise Refusal(problem % {"week": week_label(self.week)}, field=name)
        if self.start and self.start < self.first_open:
            problem = _("%(start)s のコマはゲートクローズを過ぎました。%(first)s 以降を指定してください。")
            raise errors.GateClosed(
                problem % {"start": moment(self.start), "first": moment(max(first, self.first_open))}, field="start"
            )
        if self.span[0] >= self.span[1]:
            problem = _("変更するコマがありません。適用終了は、適用開始（%(start)s）より後にしてください。")
            raise Refusal(problem % {"start": moment(self.span[0])}, field="end" if self.end else "start")
        if self.lines and all(line.locked for line in self.lines):
            raise self._not_registered(self.lines)

    def _not_registered(self, lines: Sequence[PriceLine]) -> Refusal:
        problem = _("%(units)s は期限内に登録していないため、この週の単価を変更できません。")
        return errors.NotRegisteredInTime(" ".join([problem % {"units": some_of(lines)}, *self.outcome()]))

    def match(self, entries: Iterable[PriceEntry], seen: int | None = None) -> list[tuple[PriceLine, Prices]]:
        matched = super().match(entries, seen)
        if locked := [line for line, _prices in matched if line.locked]:
            raise self._not_registered(locked)
        return matched

    def check_unfrozen(self, lines: Sequence[PriceLine]) -> None:
        self._refuse_if_frozen(self.now)

    def displaces(self, line: PriceLine) -> list[Sheet]:
        """The changes already registered for later in the span, which this one would overwrite."""
        start, end = max(line.part.start, self.span[0]), min(line.part.end, self.span[1])
        later = (part.sheet for part in segments(self.sheets[line.part.unit.pk], start, end))
        return [sheet for sheet in later if sheet and sheet.start and sheet.start > line.part.start]


class InitialDraft(WeekDraft):
    """Initial prices, which apply from the first week whose deadline is still ahead."""

    def __init__(self, contract: Contract, now: datetime) -> None:
        super().__init__(contract, week_of(day_of(now)), now)
        self.kind = Receipt.Kind.INITIAL
        self.open_week = self.schedule.open_week(now)
        self.week = self.open_week or self.schedule.last_week

    @property
    def span(self) -> tuple[datetime, datetime]:
        return self.week_span[0], self.provided[1]

    @cached_property
    def sheets(self) -> dict[int, list[Sheet]]:
        return sheets_by_unit([self.contract], at(self.week) - WEEK)

    def _line(self, part: BandSpan) -> PriceLine:
        sheets = self.sheets[part.unit.pk]
        held = in_force((sheet for sheet in sheets if sheet.initial), part.start)
        usual = held or max(sheets, key=lambda sheet: (sheet.receipt.received_at, sheet.pk), default=None)
        if part.unit.pk in self.unpriced:
            return PriceLine(part, None, usual)
        return PriceLine(part, held, usual, locked=self.open_week is None)

    @cached_property
    def requested(self) -> set[int]:
        """Units whose closed weeks await the TSO's approval."""
        pending = self.contract.price_requests.filter(week=None, status=ChangeRequest.Status.PENDING)
        return {entry.unit_id for request in pending for entry in request.entries}

    def start_of(self, line: PriceLine) -> datetime | None:
        """When a line's prices begin. A unit's first initial prices have no start, unless that would price a closed slot."""
        unit = line.part.unit.pk
        first = line is self.lines_for(unit, None)[0] and not any(sheet.initial for sheet in self.sheets[unit])
        return None if first and unit not in self.unpriced and unit not in self.requested else line.part.start

    @cached_property
    def unpriced(self) -> set[int]:
        """Units that have no price for some slot of a closed week, nor a request under way that would give one."""
        closed = self.provided[0], at(self.open_week) if self.open_week else self.provided[1]
        covered = {unit for unit, sheets in self.sheets.items() if any(sheet.start is None for sheet in sheets)}
        covered |= self.requested
        parts = [part for part in band_spans_of(self.contract, self.terms, *closed) if part.unit.pk not in covered]
        spans = defaultdict(list)
        rows = Sheet.objects.filter(unit__in={part.unit.pk for part in parts}).order_by()
        for unit, start, end in rows.values_list("unit_id", "start", "end"):
            spans[unit].append((start or closed[0], end or closed[1]))
        return {part.unit.pk for part in parts if not covers(spans[part.unit.pk], part.start, part.end)}

    def check_open(self) -> None:
        if self.open_week is None and not self.unpriced:
            raise errors.DeadlinePassed(_("提出期限前の週が残っていないため、初期登録単価は登録できません。"))

    def _competes(self, sheet: Sheet) -> bool:
        return sheet.initial


def preview_approval(
    request: ChangeRequest, week: date, now: datetime
) -> tuple[ChangeDraft, list[tuple[PriceLine, Prices]]]:
    """What approving a week's request at this moment would record. Raises the refusal that approving would."""
    draft = ChangeDraft(request.contract, week, now)
    draft.check_gates()
    # A unit that has since left the contract, or a part of the week that has since closed, drops out.
    entries = [entry for entry in request.entries if draft.lines_for(entry.unit_id, entry.day)]
    if not entries:
        problem = _("申請された単価を適用できるコマは、%(start)s 以降に残っていません。却下してください。")
        raise errors.GateClosed(problem % {"start": moment(draft.span[0])})
    matched = draft.match(entries)
    draft.check_unfrozen([line for line, _prices in matched])
    return draft, matched
