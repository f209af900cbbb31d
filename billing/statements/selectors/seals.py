"""What seals a run: its entry in the audit log and, for a run of version 1, the result attached to its papers."""

import hashlib
import json
import re
import zlib

from django.db.models import QuerySet

from billing.statements.models import Issue, Run
from billing.statements.rules import figures
from contracts.activity.models import AuditEntry
from contracts.parties.models import Side

MALFORMED = (LookupError, TypeError, ValueError, ArithmeticError, AssertionError)  # from reading an altered result
_ATTACHMENT = re.compile(rb"/Type\s*/EmbeddedFile.*?stream\r?\n", re.DOTALL)


def seal_of(run: Run) -> dict[str, object]:
    """What the audit log keeps of a run."""
    outcome = json.dumps([run.result, run.faults, run.figures_digest], sort_keys=True)
    names = ("period", "net_yen", "fault_count", "bundle_sha256", "rules_version")
    return {name: getattr(run, name) for name in names} | {
        "result_sha256": hashlib.sha256(outcome.encode()).hexdigest()
    }


def run_entries() -> QuerySet[AuditEntry]:
    """The entry that recorded each run."""
    entries = AuditEntry.objects.filter(subject_type=Run._meta.label_lower, after__has_key="fault_count")
    return entries.select_related("company")


def matches_entry(run: Run, entry: AuditEntry) -> bool:
    """An entry with no version is of version 1. It has no hash of the result, only the net amount."""
    now = {name: value for name, value in seal_of(run).items() if value not in (None, "")}
    if "rules_version" not in entry.after:
        del now["result_sha256"]
        try:
            if run.net_yen != (None if run.failed else figures.net_yen(run.load_result())):
                return False
        except MALFORMED:
            return False
    by_provider = entry.company is not None and entry.company.side == Side.PROVIDER
    made = (run.contract_id, run.calculated_by_id, run.calculated_at, run.is_trial)
    return now == {"rules_version": 1, **entry.after} and made == (
        entry.contract_id,
        entry.actor_id,
        entry.at,
        by_provider,
    )


def sealed_result_holds(issue: Issue) -> bool | None:
    """Whether the run's result is the one that was issued. None if there is no seal to tell by."""
    entry = run_entries().filter(contract_id=issue.contract_id, subject_id=str(issue.run_id)).first()
    if entry and "result_sha256" in entry.after:
        return bool(entry.after["result_sha256"] == seal_of(issue.run)["result_sha256"])
    for document in issue.documents.all():
        try:
            with document.pdf.storage.open(document.pdf.name, "rb") as file:
                content = file.read()
        except OSError:
            continue  # the check of files names it
        if hashlib.sha256(content).hexdigest() == document.sha256 and (found := _ATTACHMENT.search(content)):
            attached = json.loads(zlib.decompressobj().decompress(content[found.end() :]))
            return bool(attached["result"] == issue.run.result)
    return None
