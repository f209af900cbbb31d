"""The list of a person's contracts, and the way to one contract's first list."""

from typing import Any

from django.db.models import OuterRef, Q, QuerySet, Subquery
from django.http.response import HttpResponseBase
from django.shortcuts import get_object_or_404, redirect, render
from django.utils.translation import gettext_lazy as _

from contracts.common.http import Request
from contracts.common.lists import Column, ListPage
from contracts.dispatch.models import Activation, Start
from contracts.dispatch.views.base import sections_of, url_of
from contracts.registry.models import SIGNED, Contract
from contracts.registry.selectors import contracts_of
from contracts.terms.forms import FORMS

FORM_IDS = [form.id for form in FORMS.values() if form.energy or form.supply]
VARIANTS = [(form.id, term) for form in FORMS.values() for term, variant in form.variants.items() if variant.energy]


class Index(ListPage):
    template_name = "dispatch/index.html"
    title = _("指令・運転")
    intro = _("起動とOP運転の記録、冬季追加供給力の指令と入札・約定を、契約ごとに扱います。")
    empty = _("起動や指令を扱う契約はまだありません。契約の締結を登録すると、ここに表示されます。")
    search = ("number", "provider__name", "tso__name")
    columns = (
        Column(_("契約番号"), "number", link=lambda row: url_of("contract", row)),
        Column(_("契約の種類"), lambda row: str(row.form.short_title), sort="form_id"),
        Column(_("提供者（甲）"), "provider__name"),
        Column(_("扱う記録"), lambda row: " / ".join(str(section["label"]) for section in sections_of(row))),
        Column(_("直近の起動・指令"), lambda row: row.last_start or row.last_activation),
        Column(_("状態"), "status", tone=lambda row: row.tone),
    )

    def rows(self, **url_kwargs: Any) -> QuerySet[Contract]:
        having = Q(form_id__in=FORM_IDS)
        for form_id, term in VARIANTS:
            having |= Q(form_id=form_id, **{f"terms__{term}": True})
        starts = Start.objects.filter(unit__contract=OuterRef("pk"), planned=False)
        activations = Activation.objects.filter(contract=OuterRef("pk"), status__in=Activation.STANDING)
        rows = contracts_of(self.request.user).filter(having).exclude(status=Contract.Status.DRAFT)
        return rows.annotate(
            last_start=Subquery(starts.values("started_at")[:1]),
            last_activation=Subquery(activations.values("start")[:1]),
        ).order_by("-end", "number")

    def context(self) -> dict[str, Any]:
        now = self.request.now
        standing = Activation.objects.visible_to(self.request.user).filter(
            status__in=Activation.STANDING, contract__status__in=SIGNED, end__gt=now
        )
        rows = standing.select_related("contract").order_by("start")
        return {"current": [(row, *row.state_at(now)) for row in rows if row.may_stop(now) or row.awaits_answer]}


def contract_page(request: Request, contract_pk: int) -> HttpResponseBase:
    contract = get_object_or_404(contracts_of(request.user), pk=contract_pk)
    if sections := sections_of(contract):
        return redirect(sections[0]["url"])
    energy = contracts_of(request.user).filter(availability_contracts=contract).first()
    return render(request, "dispatch/nothing.html", {"contract": contract, "energy_contract": energy})
