"""A run's explanation, worked out again from the inputs that the run stored."""

import threading
from collections import OrderedDict

from django.http import Http404

from billing.settlement.engine import Explanation, explain
from billing.statements.models import Run
from billing.statements.rules.readings import with_readings
from contracts.common.visibility import get_visible
from contracts.parties.models import User
from contracts.terms.faults import BadInput

_KEPT = 3  # a person clicks many times within one run, and a large one takes a second to work out
_recent: OrderedDict[tuple[str, str, int], Explanation] = OrderedDict()
_lock = threading.Lock()


class Unexplained(Exception):
    """The run's stored inputs cannot be read, or no longer settle."""


def finished_run(user: User, pk: int) -> Run:
    run = get_visible(Run, user, pk=pk)
    if run.failed:
        raise Http404
    return run


def explanation_of(run: Run) -> Explanation:
    """Explain a run by its own rules. Recent ones are cached by the bundle's hash, so a cached one is never stale."""
    key = run.bundle_sha256, run.period, run.rules_version
    with _lock:
        found = _recent.get(key)
    try:
        found = found or explain(run.load_inputs(), run.period)
    except (OSError, BadInput) as error:
        raise Unexplained(run) from error
    with _lock:
        _recent[key] = found
        _recent.move_to_end(key)
        while len(_recent) > _KEPT:
            _recent.popitem(last=False)
    return with_readings(found, run.result["readings"] if run.result else ())
