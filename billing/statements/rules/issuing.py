"""What must hold before a run is checked, notified or issued. Each check raises the reason why it does not."""

from datetime import datetime

from django.utils.translation import gettext as _

from billing.settlement.engine import Explanation, explain
from billing.statements.models import (
    TSO_ROLES,
    Run,
    Settlement,
)
from billing.statements.rules import figures
from billing.statements.rules.reproduction import has_figures
from billing.statements.selectors.inputs import collect
from billing.statements.selectors.periods import agreed_consultation, early_notice_by
from contracts.common.errors import Refusal, require_text
from contracts.common.formats import day, joined, noted
from contracts.common.transactions import one_state
from contracts.parties.models import User
from contracts.parties.selectors import people_of
from contracts.terms.clock import Month, day_of
from contracts.terms.faults import BadInput


class StaleRun(Refusal):
    code = "stale_run"


class FailedRun(Refusal):
    code = "failed_run"


class RunAlreadyIssued(Refusal):
    code = "already_issued"


class SamePerson(Refusal):
    code = "same_person"


class PeriodNotOver(Refusal):
    code = "period_not_over"


class NothingToCorrect(Refusal):
    code = "nothing_to_correct"


class ConsultationNeeded(Refusal):
    code = "consultation_needed"


def settlement_awaiting(run: Run) -> Settlement:
    """The period of a run that may yet be checked or issued. Raises the reason why it may not."""
    if run.is_trial:
        raise Refusal(_("試算は発行できません。"))
    settlement = Settlement.objects.select_related("issue__run").get(contract_id=run.contract_id, period=run.period)
    if settlement.issue and settlement.issue.run_id == run.pk:
        raise RunAlreadyIssued(_("この算定はすでに発行されています。"))
    if settlement.run_id != run.pk:
        raise StaleRun(_("この後に算定し直されています。最新の算定を開いてください。"))
    if run.failed:
        raise FailedRun(_("この算定はエラーで止まっています。エラーを直して、算定し直してください。"))
    if settlement.run_is_stale:
        raise stale()
    return settlement


def stale() -> StaleRun:
    return StaleRun(_("算定の後に計量値・単価・停止・契約条件などが変わり、結果が変わります。算定し直してください。"))


def require_second_person(actor: User, run: Run) -> None:
    """Where the TSO separates duties, whoever calculated a run may not check or issue it."""
    if run.calculated_by_id != actor.pk or not run.contract.tso.separates_duties:
        return
    others = [noted(each.name, each.email) for each in people_of(run.contract.tso, *TSO_ROLES) if each.pk != actor.pk]
    if others:
        problem = _("算定した本人は確認・発行できません。次のどなたかに依頼してください: %(people)s")
        raise SamePerson(problem % {"people": joined(others)})
    raise SamePerson(
        _(
            "算定した本人は確認・発行できませんが、ほかに発行できる人がいません。自社の管理者に、契約担当か経理担当の追加、"
            "または自社の設定「算定した人とは別の人が発行する」の解除を依頼してください。"
        )
    )


def settlement_to_issue(run: Run, now: datetime) -> Settlement:
    """The period of a run that may be issued. This checks neither who issues it nor that its inputs are unchanged."""
    settlement = settlement_awaiting(run)
    result = run.load_result()
    if day_of(now) <= result.last_day:
        problem = _("算定期間（%(day)sまで）が終わっていないため、まだ発行できません。")
        raise PeriodNotOver(problem % {"day": day(result.last_day)})
    if settlement.issue and not figures.changed_kinds(settlement.issue.run.load_result(), result):
        raise NothingToCorrect(_("発行済みの帳票と違いがないため、再発行は不要です。"))
    return settlement


def settlement_to_notify(run: Run, now: datetime) -> Settlement:
    """The period of a run whose quantities may be notified ahead of its statements. This does not check by whom."""
    settlement = settlement_to_issue(run, now)
    if settlement.issue or not early_notice_by(run.contract, Month.parse(run.period)):
        raise Refusal(_("この期間の電力量等は、帳票の発行とあわせて通知します。"))
    if figures.QUANTITY_NOTICE not in figures.changed_kinds(settlement.notified_result(), run.load_result()):
        raise RunAlreadyIssued(_("この算定の電力量等は、すでに通知しています。"))
    return settlement


def needs_consultation(settlement: Settlement) -> bool:
    return bool(
        settlement.issue
        and settlement.contract.form.documents.consult_before_recalculation
        and not agreed_consultation(settlement)
    )


def require_grounds(settlement: Settlement, reason: str, consulted: str) -> None:
    """A correction gives its reason, and follows consultation where the form asks for it."""
    if settlement.issue:
        require_text(reason, "reason", _("訂正の理由を入力してください。再発行する帳票に記載されます。"))
    if needs_consultation(settlement) and not consulted.strip():
        raise ConsultationNeeded(
            _(
                "この契約では、再発行の前に協議が必要です。協議を申し入れて合意を得るか、別に行った協議の日付と内容を記録してください。"
            ),
            field="consulted",
        )


def settled_again(run: Run) -> Explanation:
    """Settle the run's period on today's records. Raises `StaleRun` unless the figures are the run's."""
    period = Month.parse(run.period)
    try:
        with one_state():
            inputs = collect(run.contract, period)
        explanation = explain(inputs, period)
    except BadInput as error:
        raise stale() from error
    if not has_figures(run, explanation):
        raise stale()
    return explanation
