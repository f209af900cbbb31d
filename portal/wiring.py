"""Every link from a lower app up to a higher one. `PortalConfig.ready` makes them, and fails if a hook is left empty."""

from functools import cache

from billing.metering import agenda as metering_agenda
from billing.metering.importers import MarketImporter, OwnSeriesImporter, SeriesImporter
from billing.metering.selectors import doubts as metering_doubts
from billing.metering.selectors.series import market_prices_for
from billing.payments import agenda as payments_agenda
from billing.payments.selectors import closing as payments_closing
from billing.payments.selectors import doubts as payments_doubts
from billing.payments.selectors import figures, payments
from billing.payments.services import issuing, loading, recalculation
from billing.statements import agenda as statements_agenda
from billing.statements import hooks as statements
from billing.statements import tasks as statements_tasks
from billing.statements.selectors import closing as statements_closing
from billing.statements.selectors import doubts as statements_doubts
from billing.statements.selectors import marks, outage_costs, reported_figures, totals
from billing.statements.services import rechecks
from contracts.activity import hooks as activity
from contracts.activity import tasks as activity_tasks
from contracts.activity.services import audit, notices
from contracts.bids import agenda as bids_agenda
from contracts.bids import hooks as bids
from contracts.bids.importers.prices import ChangeImporter, InitialImporter, MissingImporter, WeekImporter
from contracts.bids.selectors import doubts as bids_doubts
from contracts.bids.services import deadlines, repairs
from contracts.common import agenda, page_jobs
from contracts.common.hooks import check_hooks
from contracts.common.jobs import enqueue
from contracts.dispatch import agenda as dispatch_agenda
from contracts.dispatch import hooks as dispatch
from contracts.dispatch.importers import ActivationImporter, OverpowerImporter, StartImporter, TradeImporter
from contracts.dispatch.selectors import decided_spans, frozen_spans, start_charges
from contracts.dispatch.selectors import doubts as dispatch_doubts
from contracts.outages import agenda as outages_agenda
from contracts.outages import hooks as outages
from contracts.outages.importers.outages import OutageRecordImporter, OutageReportImporter
from contracts.outages.selectors import doubts as outages_doubts
from contracts.parties import hooks as parties
from contracts.parties.importers import HolidayImporter
from contracts.registry import agenda as registry_agenda
from contracts.registry import hooks as registry
from contracts.registry.importers.units import AmendmentImporter, CorrectionImporter, UnitImporter
from contracts.registry.selectors import doubts as registry_doubts
from contracts.registry.selectors import tsos_dealing_with
from contracts.registry.services import companies, locking
from contracts.uploads.selectors.importers import register
from portal.doubts import stored_values

TODOS = (
    registry_agenda.todos,
    bids_agenda.todos,
    outages_agenda.todos,
    dispatch_agenda.todos,
    metering_agenda.todos,
    statements_agenda.todos,
    payments_agenda.todos,
)
EVENTS = (
    registry_agenda.events,
    bids_agenda.events,
    outages_agenda.events,
    dispatch_agenda.events,
    payments_agenda.events,
)
DOUBTS = (
    registry_doubts.doubts,
    bids_doubts.doubts,
    dispatch_doubts.doubts,
    outages_doubts.doubts,
    metering_doubts.doubts,
    stored_values.doubts,
    statements_doubts.doubts,
    payments_doubts.doubts,
)
IMPORTERS = (
    HolidayImporter,
    UnitImporter,
    AmendmentImporter,
    CorrectionImporter,
    WeekImporter,
    ChangeImporter,
    InitialImporter,
    MissingImporter,
    OutageRecordImporter,
    OutageReportImporter,
    StartImporter,
    OverpowerImporter,
    ActivationImporter,
    TradeImporter,
    SeriesImporter,
    OwnSeriesImporter,
    MarketImporter,
)


@cache  # Django calls `ready` again whenever INSTALLED_APPS is overridden
def wire() -> None:
    agenda.todo_sources.fill(lambda: TODOS)
    agenda.event_sources.fill(lambda: EVENTS)
    for importer in IMPORTERS:
        register(importer)

    page_jobs.tell.fill(lambda user, message, key, url: notices.notify_people([user], message, key=key, url=url))

    parties.log.fill(audit.log)
    parties.send_invitation.fill(notices.send_invitation)
    parties.tsos_dealing_with.fill(tsos_dealing_with)
    parties.lock_contracts.fill(companies.lock_contracts)
    parties.tax_rate_changed.fill(companies.tax_rate_changed)
    parties.holidays_changed.fill(companies.holidays_changed)
    parties.before_calendar_change.fill(deadlines.before_calendar_change)

    activity.lock_unclosed_contract.fill(locking.lock_unclosed_contract)

    registry.issued_through.fill(statements_closing.issued_through)
    registry.period_mark.fill(marks.period_mark)
    registry.period_totals.fill(totals.period_totals)
    registry.payment_figures.fill(figures.payment_figures)
    registry.unpaid_sums.fill(figures.unpaid_sums)
    registry.mark_for_recheck.fill(rechecks.mark_for_recheck)
    registry.prices_follow_terms.fill(repairs.prices_follow_terms)
    registry.open_disputes.fill(statements_closing.obstacles)
    registry.doubt_sources.fill(lambda: DOUBTS)
    registry.mark_loaded_payments.fill(loading.mark_loaded_payments)
    registry.follow_terms.fill(recalculation.follow_terms)
    registry.open_debts.fill(payments_closing.obstacles)

    bids.frozen_spans.fill(frozen_spans)
    bids.decided_spans.fill(decided_spans)
    bids.start_charges.fill(start_charges)
    outages.cost_function.fill(outage_costs.cost_function)

    dispatch.market_prices.fill(market_prices_for)
    dispatch.delivered_kwh.fill(reported_figures.delivered_kwh)
    dispatch.refund_yen.fill(reported_figures.refund_yen)

    statements.record_issue.fill(issuing.record_issue)
    statements.payment_dates_for.fill(payments.payment_dates_for)
    statements.load_payment_dates.fill(loading.load_payment_dates)
    statements.payments_of_period.fill(payments.payments_of_period)
    statements.progress_of.fill(payments.progress_of)

    # Tasks call services, so a service queues one through a hook.
    activity.queue_mail.fill(lambda: enqueue(activity_tasks.send_mail))
    statements.queue_job_item.fill(lambda item_id: enqueue(statements_tasks.work, item_id))
    statements.queue_recheck.fill(lambda contract_id: enqueue(statements_tasks.recheck, contract_id))

    check_hooks()
