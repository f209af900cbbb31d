"""Whether a calculation gives what a stored run gave. Wording never counts."""

import hashlib
import json
from typing import Any

from django.db.models import Q, QuerySet

from billing.settlement.engine import Explanation
from billing.settlement.sameness import figures_of, same_result
from billing.statements.models import Consultation, Run
from billing.statements.rules import figures
from contracts.terms.faults import Fault
from contracts.terms.text import Message


def has_figures(run: Run, explanation: Explanation) -> bool:
    """Whether the run's papers would state the explanation's figures, down to each unit's share."""
    if run.figures_digest == figures.digest(explanation):
        return True
    if run.rules_version > 1 or run.result is None:
        return False
    # A digest of version 1 covers the wording of its day, which the stored result still has.
    worded = {**run.result, "payments": [], "warnings": [], "readings": []}
    content = json.dumps([worded, figures.unit_shares(explanation)], sort_keys=True, default=str)
    same_shares = hashlib.sha256(content.encode()).hexdigest() == run.figures_digest
    return same_shares and figures_of(run.load_result()) == figures_of(explanation.result)


def reproduces(run: Run, explanation: Explanation) -> bool:
    """Whether the explanation is that of the run's stored result, payments included."""
    return same_result(run.load_result(), explanation.result) and has_figures(run, explanation)


def proposing(run: Run, consultations: QuerySet[Consultation]) -> QuerySet[Consultation]:
    """Those of the consultations that propose the run's figures. Digests of version 1 match no later one."""
    older = consultations.filter(run__rules_version=1).select_related("run") if run.result else ()
    same = [each.pk for each in older if figures_of(each.run.load_result()) == figures_of(run.load_result())]
    return consultations.filter(Q(run__figures_digest=run.figures_digest) | Q(pk__in=same))


def has_faults(run: Run, faults: list[Fault]) -> bool:
    """Whether the run stopped at faults in the same places and about the same values."""

    def values(message: Message) -> dict[str, Any]:
        return {key: values(each) if isinstance(each, Message) else str(each) for key, each in message.params.items()}

    before, after = (
        [(each.file, each.row, each.column, values(each.message)) for each in found]
        for found in (run.load_faults(), faults)
    )
    return before == after
