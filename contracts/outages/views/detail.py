"""One outage: where it stands, what it costs, what awaits whom, and all that was said."""

from collections.abc import Iterator
from dataclasses import replace
from typing import Any
from urllib.parse import urlencode

from django.http import HttpResponse
from django.shortcuts import render
from django.urls import reverse
from django.utils.translation import gettext
from django.utils.translation import gettext_lazy as _

from contracts.activity.models import AuditEntry
from contracts.common import formats
from contracts.common.doubts import Doubt
from contracts.common.http import Request
from contracts.common.lists import Link
from contracts.common.visibility import get_visible
from contracts.outages.models import HANDLER, Outage, Relief
from contracts.outages.rules.accepted import outside_accepted
from contracts.outages.rules.amendments import amendable
from contracts.outages.rules.assessment import assess_proposal, assess_share
from contracts.outages.rules.spans import format_span, overlap, readings_of, settlement_rows
from contracts.outages.rules.stoppage import Stoppage
from contracts.outages.rules.warnings import DateChecker
from contracts.outages.selectors.outages import accepted_reliefs
from contracts.outages.views.base import datetime_input, stop_facts
from contracts.parties.models import Side, User
from contracts.registry.models import SIGNED
from contracts.registry.selectors import doubts_about_record
from contracts.terms import records
from contracts.terms.readings import reading_texts


def _actions(
    request: Request, outage: Outage, waiting: bool, reliefs: list[Relief], doubts: list[Doubt]
) -> Iterator[Link]:
    def link(label: Any, route: str, primary: bool = False) -> Link:
        return Link(label, reverse(f"outages:{route}", args=[outage.pk]), primary)

    provider = request.user.side == Side.PROVIDER
    if outage.is_ongoing:
        yield link(_("復旧を報告"), "recovery", True)
    if outage.has_assumed_end and outage.start <= request.now:
        yield link(_("実際の終了を確認"), "recovery", True)
    for relief in reliefs:
        if not provider and relief.is_endless and outage.status in Outage.LIVE:
            label = formats.noted(_("承認した期間の終了を入力"), relief.get_kind_display())
            yield Link(label, reverse("outages:end-relief", args=[relief.pk]), True)
    if not provider and amendable(outage):
        yield link(_("免除・提供可能電力の範囲を訂正"), "amend", any(doubt.needs_correction for doubt in doubts))
    if not provider and any(doubt.code == "outage_unit_running" for doubt in doubts):
        yield link(_("停止中の発電実績を確認"), "explain-output")
    if outage.counts and not waiting:
        started = outage.start <= request.now
        if outage.is_plan and started and provider:
            yield link(_("実績を報告"), "actuals", True)
        if outage.is_plan:
            yield link(_("計画の変更を申請") if provider else _("日程の変更を依頼"), "propose")
        if started or not outage.is_plan:
            yield link(_("訂正を申請"), "correct")
        yield link(_("取消を申請"), "cancel")


def _facts(outage: Outage) -> Iterator[tuple[Any, Any]]:
    yield _("設備"), str(outage.unit)
    if outage.agreed_start and outage.is_actual:
        yield _("合意した期間"), format_span(outage.agreed_start, outage.agreed_end)
    yield from stop_facts(
        outage, outage.unit.contract, _("実績の期間") if outage.agreed_start and outage.is_actual else None
    )
    if outage.is_ongoing:
        yield _("復旧の見込み"), outage.expected_end or _("未定")
    if outage.has_assumed_end:
        yield _("終了の根拠"), outage.get_end_assumed_display()
    yield _("作業内容") if outage.planned else _("原因・状況"), outage.reason
    if outage.exemption:
        yield _("免除理由"), outage.exemption
    if outage.exempt_start:
        yield _("免除する期間"), format_span(*outage.exempt_span)
    if outage.output_note:
        yield _("停止中の発電実績の理由"), outage.output_note
    yield _("受付日時"), formats.moment(outage.created_at, seconds=True)


def _doubts(request: Request, outage: Outage) -> list[Doubt]:
    """The doubts that lead here, each once. The page has a place of its own for what awaits an answer."""
    found = doubts_about_record(outage.unit.contract, outage, request.now)
    own = (doubt for doubt in found if not doubt.code.endswith("_open"))
    return list({doubt.code: doubt for doubt in own}.values())


def _rest(outage: Outage, reliefs: list[Relief]) -> Iterator[Link]:
    """The outage's time outside all that was accepted and that nobody has asked for, with the form that asks for it."""
    accepted = [relief for relief in reliefs if relief.status == Relief.Status.ACCEPTED]
    for start, end in outside_accepted(outage, accepted) if outage.status in Outage.LIVE else ():
        if not any(each.is_open and overlap(start, end, each.start, each.end) for each in reliefs):
            query = urlencode({"rest": 1, "start": datetime_input(start), "end": datetime_input(end)})
            yield Link(format_span(start, end), f"{reverse('outages:ask-relief', args=[outage.pk])}?{query}")


def _twin_links(request: Request, outage: Outage) -> Iterator[Link]:
    """The same machine's other contracts, where the stop is still to be entered."""
    if outage.status not in Outage.LIVE or (outage.planned and request.user.side == Side.TSO):
        return
    for twin in DateChecker(outage.unit.contract, outage.unit, request.now).unreported_twins(Stoppage.of(outage)):
        query = {
            "unit": twin.pk,
            "start": datetime_input(outage.start),
            "end": datetime_input(outage.end),
            "reason": outage.reason[:200],
        }
        url = reverse("outages:plan" if outage.planned else "outages:report", args=[twin.contract_id])
        yield Link(_("契約 %(number)s にも登録する") % {"number": twin.contract.number}, f"{url}?{urlencode(query)}")


def _translated(row: records.Outage) -> records.Outage:
    """A settlement record names its exemptions in Japanese, whoever reads it."""
    return replace(row, exemption=formats.joined(gettext(name) for name in row.exemption.split("、") if name))


def _history(user: User, outage: Outage, reliefs: list[Relief]) -> Any:
    entries = AuditEntry.objects.visible_to(user)
    own = entries.filter(subject_type=Outage._meta.label_lower, subject_id=str(outage.pk))
    theirs = entries.filter(subject_type=Relief._meta.label_lower, subject_id__in=[str(each.pk) for each in reliefs])
    return (own | theirs)[:50]


def outage(request: Request, pk: int) -> HttpResponse:
    user, found = request.user, get_visible(Outage, request.user, pk=pk)
    contract = found.unit.contract
    people = ("author__company", "decided_by")
    proposals = list(found.proposals.select_related(*people, "high_load_consent_by"))
    reliefs = list(found.reliefs.select_related(*people))
    waiting = next((proposal for proposal in proposals if proposal.is_open), None)
    acts = contract.status in SIGNED and user.can(HANDLER[user.side])
    doubts = _doubts(request, found)
    context = {
        "own_doubts": doubts,
        "rest": list(_rest(found, reliefs)),
        "outage": found,
        "contract": contract,
        "facts": list(_facts(found)),
        "acts": acts,
        "actions": list(_actions(request, found, bool(waiting), reliefs, doubts)) if acts else [],
        "twins": list(_twin_links(request, found)) if acts else [],
        "waiting": waiting,
        "waiting_assessment": waiting and assess_proposal(contract, waiting, request.now),
        "own_cost": found.counts and assess_share(contract, found, request.now),
        "rows": list(map(_translated, settlement_rows(contract.form, found, accepted_reliefs(found))))
        if found.counts
        else [],
        "readings": reading_texts(readings_of(contract.form, found, accepted_reliefs(found)), contract.form),
        "proposals": proposals,
        "reliefs": reliefs,
        "entries": _history(user, found, reliefs),
    }
    return render(request, "outages/outage.html", context)
