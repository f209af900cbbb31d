"""Proof that nothing issued has changed: the log, the files, the numbers and the sums."""

from collections.abc import Callable, Iterator
from itertools import groupby

from django.db.models import QuerySet

from billing.settlement.engine import settle
from billing.settlement.meters import consecutive
from billing.statements.models import Document, Issue, Run
from billing.statements.rules import figures
from billing.statements.selectors.files import COUNTER_PREFIX, counter_key, stored_digest
from contracts.activity.models import Attachment, AuditEntry
from contracts.activity.selectors.audit import chain_faults
from contracts.common.models import Counter
from contracts.common.snapshots import snapshot
from contracts.terms.faults import BadInput
from contracts.terms.text import Message, msg
from contracts.uploads.models import Upload


def _stored_files() -> list[tuple[QuerySet[Document | Run | Attachment | Upload], str, str]]:
    """Each table that points at stored files, with the fields that hold a file's name and its digest."""
    return [
        (Document.objects.all(), "pdf", "sha256"),
        (Run.objects.defer("result", "faults"), "bundle", "bundle_sha256"),
        (Attachment.objects.all(), "file", "sha256"),
        (Upload.objects.all(), "file", "sha256"),
    ]


def file_faults() -> Iterator[Message]:
    for rows, file_field, digest_field in _stored_files():
        for row in rows.exclude(**{file_field: ""}).order_by("pk").iterator():
            name = getattr(row, file_field).name
            try:
                if stored_digest(name) != getattr(row, digest_field):
                    yield msg(
                        "%(record)s のファイル %(name)s が、保存時の内容と一致しません。", record=str(row), name=name
                    )
            except Exception as error:  # each kind of storage has exceptions of its own
                yield msg(
                    "%(record)s のファイル %(name)s を読めません（%(cause)s）。",
                    record=str(row),
                    name=name,
                    cause=error,
                )


def number_faults() -> Iterator[Message]:
    """Counters are read first, so a paper issued during the check is not taken for a gap."""
    taken = dict(Counter.objects.filter(key__startswith=COUNTER_PREFIX).values_list("key", "value"))
    rows = Document.objects.order_by("issuer_id", "fiscal_year").values_list("issuer_id", "fiscal_year", "serial")
    found = {counter_key(*key): {row[2] for row in group} for key, group in groupby(rows, lambda row: row[:2])}
    for key in sorted(taken.keys() | found.keys()):
        serials = found.get(key, set())
        absent = sorted(set(range(1, max([taken.get(key, 0), *serials]) + 1)) - serials)
        for first, last in consecutive(absent):
            yield msg(
                "書類番号の系列 %(series)s で、%(first)s～%(last)s 番が欠けています。",
                series=key,
                first=first,
                last=last,
            )


def record_faults() -> Iterator[Message]:
    """A row altered together with its file passes the other checks, but no longer matches the sealed log."""
    entries = AuditEntry.objects.filter(subject_type=Document._meta.label_lower, after__has_key="sha256")
    for entry in entries.order_by("pk").iterator():
        document = Document.objects.filter(pk=entry.subject_id).first()
        now = snapshot(document) if document else {}
        if any(now.get(name) != value for name, value in entry.after.items()):
            yield msg("%(document)s が、発行時の監査ログと一致しません。", document=entry.subject_name)


def run_faults() -> Iterator[Message]:
    for issue in Issue.objects.select_related("run", "contract").iterator(chunk_size=20):
        name, stored = (
            msg("%(period)s（第%(sequence)s版）", period=str(issue), sequence=issue.sequence),
            issue.run.load_result(),
        )
        try:
            again = settle(issue.run.load_inputs(), issue.period)
        except (BadInput, OSError) as error:
            yield msg("%(issue)s を保存されたバンドルから算定できません: %(cause)s", issue=name, cause=str(error))
            continue
        if again.charges != stored.charges or figures.changed_kinds(stored, again):
            yield msg("%(issue)s を算定し直すと、発行時と違う結果になります。", issue=name)
        for document in issue.documents.filter(kind__in=Document.MONEY_KINDS):
            stated = figures.document_of(again, document.kind)
            if any(getattr(document, amount) != getattr(stated, amount) for amount in Document.AMOUNTS):
                yield msg("%(document)s の金額が、算定し直した金額と一致しません。", document=str(document))


# Each check, with how many things it looks at.
CHECKS: tuple[tuple[Message, Callable[[], Iterator[Message]], Callable[[], int]], ...] = (
    (msg("監査ログの連鎖"), chain_faults, AuditEntry.objects.count),
    (
        msg("保存したファイル"),
        file_faults,
        lambda: sum(rows.exclude(**{name: ""}).count() for rows, name, _ in _stored_files()),
    ),
    (msg("書類番号の連続"), number_faults, Document.objects.count),
    (msg("帳票と監査ログの一致"), record_faults, Document.objects.count),
    (msg("発行済みの算定の再現"), run_faults, Issue.objects.count),
)
