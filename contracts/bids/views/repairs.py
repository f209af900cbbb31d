"""The sheets that are misapplied under a contract, and the clerk's step that puts them right."""

from typing import Any

from django.core.paginator import Paginator
from django.http.response import HttpResponseBase
from django.shortcuts import render
from django.utils.translation import gettext
from django.utils.translation import gettext_lazy as _
from django.views.decorators.http import require_safe

from contracts.bids.forms import grid
from contracts.bids.forms.prices import RestoreForm
from contracts.bids.rules.labels import span_label, url_of
from contracts.bids.rules.rightful import on_bands
from contracts.bids.selectors.deadlines import Schedule
from contracts.bids.selectors.misapplied import misapplied_under
from contracts.bids.selectors.sheets import latest_serial
from contracts.bids.services.repairs import restore
from contracts.bids.views.base import schedule_of
from contracts.common.flows import ActionView, Done
from contracts.common.formats import joined, number
from contracts.common.http import Request
from contracts.parties.models import Role, Side
from contracts.registry.models import SIGNED

SPANS_A_PAGE = 50


def _listing(request: Request, schedule: Schedule) -> dict[str, Any]:
    page = Paginator(misapplied_under(schedule.contract, request.now), SPANS_A_PAGE).get_page(request.GET.get("page"))
    blocks = []
    for each in page:
        notes, receipt = [span_label(each.start, each.end), str(each.cause.label)], each.sheet.receipt
        link = (receipt, receipt.get_absolute_url())
        block = grid.block_of(each.unit, each.prices, schedule.terms, notes=notes, link=link)
        old = on_bands(each.sheet.prices, block.part)
        block.old = grid.cell_texts(block.part.cells_of(old))
        if old != each.sheet.prices:
            edges = (" / ".join(number(band.lower) for band in each.sheet.prices.bands(kind)) for kind in ("v1", "v3"))
            notes.append(gettext("変更前の区分: %(edges)s") % {"edges": joined(filter(None, edges))})
        blocks.append(block)
    return {"page": page, "grid": grid.table(blocks, gettext("是正後の単価"))}


@require_safe
def repairs_page(request: Request, contract_pk: int) -> HttpResponseBase:
    schedule = schedule_of(request, contract_pk)
    may_restore = request.user.can(Role.CLERK) and schedule.contract.status in SIGNED
    context = {"contract": schedule.contract, "may_restore": may_restore}
    return render(request, "bids/repairs.html", context | _listing(request, schedule))


class RestorePrices(ActionView):
    template_name = "bids/decide.html"
    form_class = RestoreForm
    roles, side, confirm = (Role.CLERK,), Side.TSO, False
    title, submit_label = _("単価の是正"), _("是正する")
    intro = _(
        "次の単価を適用し、提供者に通知します。元の単価も記録に残ります。金額の変わる発行済みの月は「要訂正」になります。"
    )

    def load(self, contract_pk: int = 0, **url_kwargs: Any) -> None:
        self.schedule = schedule_of(self.request, contract_pk)
        self.contract, self.back_url = self.schedule.contract, url_of("repairs", contract_pk)

    def form_kwargs(self) -> dict[str, Any]:
        return {"initial": {"seen": latest_serial(self.contract)}}

    def context(self, form: Any) -> dict[str, Any]:
        return _listing(self.request, self.schedule)

    def perform(self, form: Any) -> Done:
        receipt = restore(actor=self.request.user, contract=self.contract, now=self.request.now, **form.cleaned_data)
        return Done(
            receipt.get_absolute_url(), gettext("是正しました。受付番号は %(number)s です。") % {"number": receipt}
        )
