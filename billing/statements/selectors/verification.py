"""Proof that nothing stored has been altered: the log, the files, the numbers and the results.

That a rule gives another result today is no alteration. It is reported apart, by `rule_remarks`.
"""

from collections.abc import Callable, Iterator
from itertools import groupby
from typing import TypeVar

from django.db.models import Model, QuerySet

from billing.settlement.engine import explain
from billing.settlement.meters import consecutive
from billing.statements.models import Document, Issue, Run, Settlement
from billing.statements.rules import figures
from billing.statements.rules.reproduction import reproduces
from billing.statements.rules.rule_effects import RuleEffect, effect_on
from billing.statements.selectors.files import COUNTER_PREFIX, counter_key, stored_digest
from billing.statements.selectors.seals import MALFORMED, matches_entry, run_entries, sealed_result_holds
from contracts.activity.models import Attachment, AuditEntry
from contracts.activity.selectors.audit import chain_faults
from contracts.common.models import Counter
from contracts.common.progress import counted
from contracts.common.snapshots import snapshot
from contracts.terms.faults import BadInput
from contracts.terms.text import Message, msg
from contracts.uploads.models import Upload

M = TypeVar("M", bound=Model)


def _stored_files() -> list[tuple[QuerySet[Document | Run | Attachment | Upload], str, str]]:
    """Each table that points at stored files, with the fields that hold a file's name and its digest."""
    return [
        (Document.objects.all(), "pdf", "sha256"),
        (Run.objects.defer("result", "faults"), "bundle", "bundle_sha256"),
        (Attachment.objects.all(), "file", "sha256"),
        (Upload.objects.all(), "file", "sha256"),
    ]


def _each(label: Message, rows: QuerySet[M]) -> Iterator[M]:
    return counted(label, rows.iterator(chunk_size=20), rows.count())


def file_faults() -> Iterator[Message]:
    for rows, file_field, digest_field in _stored_files():
        for row in _each(msg("保存したファイル"), rows.exclude(**{file_field: ""}).order_by("pk")):
            name = getattr(row, file_field).name
            try:
                if stored_digest(name) != getattr(row, digest_field):
                    yield msg(
                        "%(record)s のファイル %(name)s が、保存時の内容と一致しません。", record=str(row), name=name
                    )
            except Exception as error:  # each kind of storage has exceptions of its own
                if isinstance(row, Upload) and not Upload.objects.filter(pk=row.pk).exists():
                    continue  # it was discarded during the check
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
    for model, sealed_field in ((Document, "sha256"), (Issue, "sequence")):
        entries = AuditEntry.objects.filter(subject_type=model._meta.label_lower, after__has_key=sealed_field)
        for entry in entries.order_by("pk").iterator():
            record = model.objects.filter(pk=entry.subject_id).first()
            now = snapshot(record) if record else {}
            sealed = {"rules_version": 1, **entry.after} if model is Issue else entry.after
            if any(now.get(name) != value for name, value in sealed.items()):
                yield msg("%(document)s が、発行時の監査ログと一致しません。", document=entry.subject_name)
    unlogged = set(Run.objects.values_list("pk", flat=True))  # read first, so a run made meanwhile is not among them
    for entry in run_entries().order_by("pk").iterator():
        run = Run.objects.filter(pk=entry.subject_id).select_related("contract").first()
        unlogged.discard(int(entry.subject_id))
        if run is None or not matches_entry(run, entry):
            yield msg(
                "%(run)s の算定（ID %(id)s）が、算定時の監査ログと一致しません。",
                run=entry.subject_name,
                id=entry.subject_id,
            )
    for run in Run.objects.filter(pk__in=unlogged).order_by("pk"):
        yield msg("%(run)s の算定（ID %(id)s）が、監査ログにありません。", run=str(run), id=run.pk)


def _name(issue: Issue) -> Message:
    return msg("%(period)s（第%(sequence)s版）", period=str(issue), sequence=issue.sequence)


def _has_its_bundle(run: Run) -> bool:
    try:
        return stored_digest(run.bundle.name or "") == run.bundle_sha256
    except Exception:  # each kind of storage has exceptions of its own
        return False


def _reproduced(run: Run) -> bool:
    try:
        return reproduces(run, explain(run.load_inputs(), run.period))
    except (BadInput, *MALFORMED):
        return False


def run_faults() -> Iterator[Message]:
    """An issued result must be the sealed one. Where no seal can be read, its own rules must still give it."""
    for issue in _each(msg("発行済みの算定結果"), Issue.objects.select_related("run", "contract")):
        run = issue.run
        if not _has_its_bundle(run):
            yield msg("%(issue)s を保存されたバンドルから算定できません。", issue=_name(issue))
            continue
        holds = sealed_result_holds(issue)
        if not (_reproduced(run) if holds is None else holds):
            yield msg("%(issue)s の算定結果が、発行時のものと一致しません。", issue=_name(issue))
            continue
        for document in issue.documents.filter(kind__in=Document.MONEY_KINDS):
            stated = figures.document_of(run.load_result(), document.kind)
            if any(getattr(document, amount) != getattr(stated, amount) for amount in Document.AMOUNTS):
                yield msg("%(document)s の金額が、算定し直した金額と一致しません。", document=str(document))


def rule_remarks() -> Iterator[Message]:
    """What the installed rules make of each issue. Ask only once the checks have found nothing altered."""
    in_force = set(Settlement.objects.values_list("issue", flat=True))
    for issue in _each(msg("いまの算定ルールと比べています"), Issue.objects.select_related("run", "contract")):
        if not _reproduced(issue.run):
            yield msg(
                "%(issue)s: 記録は発行時のままですが、算定ルール バージョン%(version)s で算定し直すと、発行時と違う結果になります。",
                issue=_name(issue),
                version=issue.run.rules_version,
            )
        if issue.pk in in_force and (effect := effect_on(issue)):
            yield from (msg("%(issue)s: %(remark)s", issue=_name(issue), remark=each) for each in _remarks(effect))


def _remarks(effect: RuleEffect) -> Iterator[Message]:
    if effect.net_yen is None:
        yield msg("いまの算定ルールでは、発行時の入力から算定できません。")
    elif effect.moves_figures:
        yield msg("いまの算定ルールでは内容が変わります（差引額の差 %(yen)s円）。", yen=f"{effect.net_yen:+,}")
    for moved in effect.due_dates:
        yield msg(
            "いまの算定ルールでは、支払期日が %(before)s から %(after)s に変わります。",
            before=moved.before,
            after=moved.after,
        )
    yield from (msg("理由: %(reason)s", reason=reason) for reason in effect.reasons)


# Each check, with how many things it looks at.
CHECKS: tuple[tuple[Message, Callable[[], Iterator[Message]], Callable[[], int]], ...] = (
    (msg("監査ログの連鎖"), chain_faults, AuditEntry.objects.count),
    (
        msg("保存したファイル"),
        file_faults,
        lambda: sum(rows.exclude(**{name: ""}).count() for rows, name, _ in _stored_files()),
    ),
    (msg("書類番号の連続"), number_faults, Document.objects.count),
    (msg("帳票・算定と監査ログの一致"), record_faults, lambda: Document.objects.count() + Run.objects.count()),
    (msg("発行済みの算定結果"), run_faults, Issue.objects.count),
)
