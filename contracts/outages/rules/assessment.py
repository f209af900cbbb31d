"""Everything that a person is told before committing to an outage: the checks, the cost, and better dates."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field
from datetime import datetime

from django.utils.translation import gettext as _

from contracts.outages.models import Outage, Proposal, Relief
from contracts.outages.rules.accepted import outgrown
from contracts.outages.rules.costs import Estimate, Pricer, supposed_outage
from contracts.outages.rules.spans import format_span
from contracts.outages.rules.stoppage import Stoppage
from contracts.outages.rules.warnings import DateChecker, Finding
from contracts.outages.selectors.outages import accepted_reliefs
from contracts.registry.models import Contract, Unit
from contracts.terms.faults import BadInput


@dataclass(frozen=True)
class Suggestion:
    stoppage: Stoppage
    shift_days: int
    cost_yen: int | None

    @property
    def distance(self) -> int:
        return abs(self.shift_days)


@dataclass
class OutageAssessment:
    is_plan: bool = False
    is_change: bool = False  # the estimate is a difference from what already counts
    conflicts: list[Finding] = field(default_factory=list)
    notes: list[Finding] = field(default_factory=list)
    suggestions: list[Suggestion] = field(default_factory=list)
    estimate: Estimate | None = None
    unpriced: list[str] = field(default_factory=list)  # why there is no estimate

    @property
    def touches_high_load(self) -> bool:
        return any(finding.code == "high_load" for finding in self.conflicts)

    @property
    def is_clear(self) -> bool:
        return self.is_plan and not self.conflicts and all(note.code != "no_high_load" for note in self.notes)

    def price(self, estimate: Callable[[], Estimate]) -> "OutageAssessment":
        try:
            self.estimate = estimate()
        except BadInput as bad:
            self.unpriced = [str(fault.message) for fault in bad.faults]
        return self


def assess(
    contract: Contract,
    unit: Unit,
    stoppage: Stoppage,
    now: datetime,
    *,
    outage: Outage | None = None,
    planned: bool = True,
    is_plan: bool = True,
    asked_at: datetime | None = None,
    expected_end: datetime | None = None,
) -> OutageAssessment:
    """Assess new dates for `outage`, or a new outage. `is_plan` is false for what has already happened."""
    checker, pricer = DateChecker(contract, unit, now, outage), Pricer(contract, now)

    def cost(of: Stoppage) -> Estimate:
        supposed = supposed_outage(unit, of, planned=planned, outage=outage)
        supposed.expected_end = expected_end or supposed.expected_end
        return pricer.change(supposed)

    found = OutageAssessment(
        is_plan=is_plan,
        is_change=bool(outage and outage.counts),
        conflicts=list(checker.conflicts(stoppage, plan=is_plan)),
        notes=list(checker.notes(stoppage, plan=is_plan, asked_at=asked_at)),
    ).price(lambda: cost(stoppage))
    if outage:
        found.notes += _beyond_accepted(outage, supposed_outage(unit, stoppage, planned=planned, outage=outage))
    if is_plan and found.conflicts:
        found.suggestions = [
            Suggestion(moved, (moved.start - stoppage.start).days, cost(moved).total if found.estimate else None)
            for moved in checker.nearest(stoppage)
        ]
    return found


def _beyond_accepted(outage: Outage, changed: Outage) -> Iterator[Finding]:
    for span in outgrown(changed, accepted_reliefs(outage), (outage.start, outage.end)):
        text = _(
            "%(period)s は、免除や提供可能電力を認めた期間の外です。この分は、改めて認められるまで停止として数えます。"
        )
        yield Finding("beyond_accepted", text % {"period": format_span(*span)})


def assess_change(contract: Contract, outage: Outage, changed: Outage, now: datetime) -> OutageAssessment:
    """Assess an unsaved copy of an outage in the outage's place."""
    found = OutageAssessment(is_change=True, notes=list(_beyond_accepted(outage, changed)))
    return found.price(lambda: Pricer(contract, now).change(changed))


def assess_actuals(contract: Contract, outage: Outage, actual: Outage, now: datetime) -> OutageAssessment:
    """Assess the copy of a plan that has its actual times."""
    checker, stoppage = DateChecker(contract, outage.unit, now, outage), Stoppage.of(actual)
    found = assess_change(contract, outage, actual, now)
    found.conflicts += checker.conflicts(stoppage, plan=False)
    found.notes += checker.notes(stoppage, plan=False)
    return found


def assess_removal(contract: Contract, outage: Outage, now: datetime) -> OutageAssessment:
    return OutageAssessment(is_change=True).price(lambda: Pricer(contract, now).removal(outage))


def assess_proposal(contract: Contract, proposal: Proposal, now: datetime) -> OutageAssessment:
    outage = proposal.outage
    if proposal.kind == Proposal.Kind.CANCELLATION:
        return assess_removal(contract, outage, now)
    return assess(
        contract,
        outage.unit,
        Stoppage.of(proposal),
        now,
        outage=outage,
        planned=proposal.planned,
        is_plan=proposal.is_about_plan,
        asked_at=proposal.created_at,
    )


def assess_reliefs(contract: Contract, outage: Outage, reliefs: Sequence[Relief], now: datetime) -> OutageAssessment:
    """Assess the outage as if these reliefs replaced its accepted ones."""
    return OutageAssessment(is_change=True).price(lambda: Pricer(contract, now).relieved(outage, reliefs))


def assess_relief(contract: Contract, relief: Relief, now: datetime) -> OutageAssessment:
    return assess_reliefs(contract, relief.outage, [*accepted_reliefs(relief.outage), relief], now)


def assess_share(contract: Contract, outage: Outage, now: datetime) -> OutageAssessment:
    """Assess what an agreed or recorded outage adds to the cost of all the others."""
    return OutageAssessment().price(lambda: Pricer(contract, now).share(outage))
