"""Calculating or issuing many contracts in the background.

Each contract is an item with a task of its own, so one that fails does not stop the rest, and workers share them.
An item's work and its `DONE` commit together, under the item's lock: a task delivered twice finds nothing to do,
and a worker that dies leaves nothing behind but an item that `resume_lost` hands out again.
"""

import logging
from collections.abc import Mapping, Sequence
from datetime import datetime

from django.core.exceptions import PermissionDenied
from django.db import transaction
from django.db.models import QuerySet
from django.http import Http404
from django.utils import translation
from django.utils.translation import gettext as _

from billing.statements.hooks import queue_job_item
from billing.statements.models import TSO_ROLES, Job, JobItem, Run
from billing.statements.selectors.issue_doubts import doubts_about_issuing
from billing.statements.selectors.marks import period_mark
from billing.statements.services import issuing, runs
from contracts.activity.models import AuditEntry
from contracts.activity.services.audit import log
from contracts.activity.services.notices import notify_people
from contracts.common import work as recorded
from contracts.common.containment import contained
from contracts.common.doubts import Doubt
from contracts.common.errors import Refusal
from contracts.common.transactions import long_write, unlocked
from contracts.parties.models import Side, User
from contracts.registry.models import Contract
from contracts.registry.services.locking import lock_contract
from contracts.terms.clock import Month
from contracts.terms.text import msg, period_name

logger = logging.getLogger(__name__)
QUEUED_FOR, LEASE, MAX_ATTEMPTS = recorded.QUEUED_FOR, recorded.LEASE, recorded.MAX_ATTEMPTS
SEEN, LANGUAGE = msg("要確認事項").template, msg("言語").template  # the keys, and so the labels, of an audit entry


@transaction.atomic
def start(
    *,
    actor: User,
    action: str,
    period: Month,
    targets: Mapping[int, Run | None],
    now: datetime,
    shown: Sequence[Doubt] | None = None,
) -> Job:
    """`targets` maps each contract's id to the run that the person saw and means to issue, or to None.

    `shown` are the doubts that the person saw. A contract that has another by its turn is not issued.
    """
    actor.require(*TSO_ROLES, side=Side.TSO)
    if not targets:
        raise Refusal(_("契約を1件以上選んでください。"))
    if Contract.objects.visible_to(actor).filter(pk__in=targets).count() != len(targets):
        raise Http404
    job = Job.objects.create(
        company=actor.company, action=action, period=str(period), requested_by=actor, requested_at=now
    )
    items = JobItem.objects.bulk_create(
        JobItem(job=job, contract_id=pk, run=run, actor=actor, overdue_at=now + QUEUED_FOR)
        for pk, run in targets.items()
    )
    log(actor, msg("一括処理を開始"), job, company=actor.company, at=now)
    for item in items:
        _log_shown(actor, item, shown, now)
        queue_job_item(item.pk)
    return job


@transaction.atomic
def retry(*, actor: User, job: Job, now: datetime, shown: Sequence[Doubt] | None = None) -> int:
    """Queue the failed items again, in this person's name. Returns how many."""
    actor.require(*TSO_ROLES, side=Side.TSO)
    rows = JobItem.objects.visible_to(actor).filter(job=job, status=JobItem.Status.FAILED)
    failed = list(rows.select_for_update(of=("self",)))
    if not failed:
        raise Refusal(_("失敗した処理はありません。"))
    rows.update(status=JobItem.Status.WAITING, actor=actor, attempts=0, error="", overdue_at=now + QUEUED_FOR)
    log(actor, msg("一括処理を再実行"), job, company=actor.company, after={}, at=now)
    for item in failed:
        _log_shown(actor, item, shown, now)
        queue_job_item(item.pk)
    return len(failed)


def _log_shown(actor: User, item: JobItem, shown: Sequence[Doubt] | None, now: datetime) -> None:
    if shown is not None:
        seen = [str(doubt) for doubt in shown if doubt.contract_id == item.contract_id]
        facts = {SEEN: seen, LANGUAGE: translation.get_language()}
        action = msg("要確認事項（%(count)s件）を見て発行を指示", count=len(seen))
        log(actor, action, item, company=actor.company, after=facts, at=now)


def _require_doubts_seen(item: JobItem, run: Run, now: datetime) -> None:
    entry = AuditEntry.objects.filter(subject_type=item._meta.label_lower, subject_id=str(item.pk)).first()
    if entry is None:
        return
    run.contract = lock_contract(item.actor, run.contract_id, *TSO_ROLES, side=Side.TSO)

    def doubts() -> set[str]:
        with translation.override(entry.after[LANGUAGE]):
            return set(map(str, doubts_about_issuing([run], now)[run.pk]))

    unseen = unlocked("doubts", period_mark(run.contract, Month.parse(run.period)), doubts) - set(entry.after[SEEN])
    if unseen:
        problem = _("受付の後に要確認事項が%(count)s件増えたため、発行していません。再実行の画面で確かめてください。")
        raise Refusal(problem % {"count": len(unseen)})


def work(item_id: int, now: datetime) -> None:
    """Claim a waiting item and calculate or issue its contract. A failure is recorded on the item."""
    with recorded.claimed(JobItem, item_id, now) as mine:
        if mine is not None:
            _work(mine, now)


def _work(mine: QuerySet[JobItem], now: datetime) -> None:
    item = mine.select_related("job", "contract", "actor__company").get()
    with translation.override(item.actor.language):
        try:
            _finish(mine, item, now)
        except (Refusal, PermissionDenied) as refusal:
            mine.update(status=JobItem.Status.FAILED, overdue_at=None, error=str(refusal))
        except Exception:
            logger.exception("job item %s failed", item.pk)
            problem = _("システムの障害で処理できませんでした。何も登録していません。再実行してください。")
            mine.update(status=JobItem.Status.FAILED, overdue_at=None, error=problem)
    _report(item.job, now)


@long_write
def _finish(mine: QuerySet[JobItem], item: JobItem, now: datetime) -> None:
    if mine.select_for_update().first():
        mine.update(overdue_at=None, **_perform(item, now))


def _perform(item: JobItem, now: datetime) -> dict[str, str | Run]:
    """Do the item's work, and return the fields to set on it."""
    if item.job.action == Job.Action.ISSUE:
        assert item.run is not None
        _require_doubts_seen(item, item.run, now)
        issuing.issue(actor=item.actor, run=item.run, now=now)
        return {"status": JobItem.Status.DONE}
    run = runs.calculate(actor=item.actor, contract=item.contract, period=Month.parse(item.job.period), now=now)
    if run.failed:
        problem = _("入力に%(count)s件の不備があります。") % {"count": run.fault_count}
        return {"status": JobItem.Status.FAILED, "run": run, "error": problem}
    return {"status": JobItem.Status.DONE, "run": run}


def resume_lost(now: datetime) -> None:
    """Hand out again what the broker never delivered or a dead worker held. A live worker holds its item's turn."""
    items = recorded.resume(JobItem.objects.select_related("job", "actor"), now, queue=queue_job_item, give_up=_give_up)
    for job in {item.job for item in items}:
        with contained(job):
            _report(job, now)


def _give_up(item: JobItem) -> None:
    with translation.override(item.actor.language):
        item.error = _("処理が途中で繰り返し止まりました。何も登録していません。再実行してください。")


def _report(job: Job, now: datetime) -> None:
    """Once all is finished, tell whoever asked of any failure: they may have left the page."""
    statuses = list(job.items.values_list("status", flat=True))
    if (failed := statuses.count(JobItem.Status.FAILED)) and not set(statuses) & set(JobItem.UNFINISHED):
        message = msg(
            "%(period)s分の一括処理で、%(count)s件が失敗しました。", period=period_name(job.period), count=failed
        )
        notify_people([job.requested_by], message, key=f"job:{job.pk}", url=job.get_absolute_url(), now=now)
