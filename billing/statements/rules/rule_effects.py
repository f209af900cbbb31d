"""What today's rules would change in an issued period, and which of their changes is the reason."""

import hashlib
from dataclasses import dataclass, replace
from datetime import date
from functools import cache
from importlib.metadata import version
from pathlib import Path
from typing import NamedTuple

import billing
import contracts
from billing.settlement import codec
from billing.settlement.engine import settle
from billing.settlement.inputs import Inputs
from billing.settlement.results import Result
from billing.statements.models import Issue, Settlement
from billing.statements.rules import figures
from contracts.tabular.cells import means_none
from contracts.terms.faults import BadInput
from contracts.terms.records import Party
from contracts.terms.text import Message, msg
from contracts.terms.versions import CURRENT, Change, Rules, rules_of

UNVERSIONED = msg(
    "算定のプログラムが、算定ルールのバージョンを改めずに変更されています。システム管理者に連絡してください。"
)


@cache
def installed_code() -> str:
    """A hash of the code that settles. Unlike a version's number, it also changes when a rule is edited in place."""
    digest = hashlib.sha256(version("holidays").encode())
    for package in (billing, contracts):
        for path in sorted(Path(package.__path__[0]).rglob("*.py")):
            digest.update(path.read_bytes())
    return digest.hexdigest()


@dataclass(frozen=True, kw_only=True)
class MovedDate:
    payer: Party
    before: date
    after: date


@dataclass(frozen=True, kw_only=True)
class RuleEffect:
    """How an issue's own bundle comes out by today's rules, where that is not as it was issued."""

    issue: int
    changes: tuple[str, ...]  # the names of the `Change`s that bear on it
    unversioned: bool  # its own version no longer gives what was issued
    moves_figures: bool
    net_yen: int | None  # the difference, positive when the TSO pays more. None: today's rules refuse the bundle
    due_dates: tuple[MovedDate, ...]

    @property
    def reasons(self) -> list[Message]:
        return [Change[name].reason for name in self.changes] + [UNVERSIONED] * self.unversioned

    @property
    def rereads_exemptions(self) -> bool:
        return Change.NONE_IS_NO_EXEMPTION.name in self.changes


def recorded_effect(settlement: Settlement) -> RuleEffect | None:
    """The effect that was found on the issue in force."""
    effect: RuleEffect | None = codec.decode(RuleEffect, settlement.rule_effect)
    return effect if effect and effect.issue == settlement.issue_id else None


def open_effect(settlement: Settlement | None) -> RuleEffect | None:
    """The recorded effect, less that on the figures if the records have since been corrected to give the issued ones."""
    if settlement is None or (effect := recorded_effect(settlement)) is None:
        return None
    if settlement.needs_correction or not effect.moves_figures:
        return effect
    return replace(effect, moves_figures=False, net_yen=0) if effect.due_dates else None


class _Outcome(NamedTuple):
    result: Result | None
    due: dict[Party, date]


def _outcome(issue: Issue, rules: Rules, notified_on: date) -> _Outcome:
    try:
        inputs = issue.run.load_inputs(rules)
        result = settle(inputs, issue.period)
    except BadInput:
        return _Outcome(None, {})
    return _Outcome(
        result, {payer: each.due_on for payer, each in figures.schedules(inputs, result, notified_on).items()}
    )


def _moves_figures(before: Result | None, after: Result | None) -> bool:
    return bool(figures.changed_kinds(before, after)) if before and after else before is not after


def _moved(before: dict[Party, date], after: dict[Party, date]) -> tuple[MovedDate, ...]:
    moved = (payer for payer, day in before.items() if after.get(payer, day) != day)
    return tuple(MovedDate(payer=payer, before=before[payer], after=after[payer]) for payer in moved)


def _due(result: Result | None) -> dict[Party, date]:
    return {each.payer: each.due_on for each in result.payments} if result else {}


def effect_on(issue: Issue) -> RuleEffect | None:
    """Settle the issue's bundle by today's rules, and by its own. If they differ, undo the changes one by one.

    A due date is the one on the papers, which follows from the first day of notice.
    """
    notified_on = Issue.objects.get(contract_id=issue.contract_id, period=issue.period, sequence=1).notified_on
    stored, own = issue.run.load_result(), rules_of(issue.run.rules_version)
    today = _outcome(issue, CURRENT, notified_on)
    then = today if own == CURRENT else _outcome(issue, own, notified_on)
    # A run that was issued after an upgrade has the later rules' dates on its papers.
    printed = rules_of(issue.rules_version)
    due = then.due if printed == own else _outcome(issue, printed, notified_on).due
    edited_dates = _moved(_due(stored), _due(then.result))
    moves_figures, due_dates = _moves_figures(stored, today.result), _moved(due, today.due) or edited_dates
    if not moves_figures and not due_dates:
        return None
    changes, rules, later = [], CURRENT, today
    for change in reversed([each for each in Change if each not in own]):
        rules = rules.without(change)
        earlier = _outcome(issue, rules, notified_on)
        if _moves_figures(earlier.result, later.result) or (change not in printed and _moved(earlier.due, later.due)):
            changes.append(change.name)
        later = earlier
    return RuleEffect(
        issue=issue.pk,
        changes=tuple(reversed(changes)),
        unversioned=_moves_figures(stored, then.result) or bool(edited_dates),
        moves_figures=moves_figures,
        net_yen=figures.net_yen(today.result) - figures.net_yen(stored) if today.result else None,
        due_dates=due_dates,
    )


def as_read_today(inputs: Inputs) -> Inputs:
    """The inputs without the exemptions whose reason is a word for none. Stored ones hold until a clerk corrects them."""
    outages = [replace(each, exemption="") if means_none(each.exemption) else each for each in inputs.outages]
    activations = [replace(each, exemption="") if means_none(each.exemption) else each for each in inputs.activations]
    return replace(inputs, outages=outages, activations=activations)
