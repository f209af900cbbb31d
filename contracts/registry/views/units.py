"""The 別紙 of any day, each unit's history, and the form that changes a unit."""

from collections.abc import Iterator
from itertools import pairwise
from typing import Any

from django.contrib import messages
from django.core.paginator import Paginator
from django.http import Http404, HttpResponse
from django.http.response import HttpResponseBase
from django.shortcuts import redirect, render
from django.urls import reverse
from django.utils.translation import gettext_lazy as _

from contracts.common import formats
from contracts.common.errors import Refusal
from contracts.common.flows import Done
from contracts.common.http import Request, download
from contracts.common.pdf import PangoMissing
from contracts.common.visibility import get_visible
from contracts.parties.models import Role, User
from contracts.registry import exports
from contracts.registry.forms.units import UnitTermsForm
from contracts.registry.models import SIGNED, SPEAKERS, Contract, Unit, UnitTerms
from contracts.registry.rules import unit_changes, unit_fields
from contracts.registry.rules.unit_changes import Patch
from contracts.registry.selectors import nearest_day, table_on, units_on
from contracts.registry.services import drafts, requests
from contracts.registry.services.units import log_download
from contracts.registry.views.base import ContractAction, change_cautions, day_asked, yen_cautions
from contracts.terms.clock import DAY, day_of

UNITS_PER_PAGE = 50


def _may_edit(user: User, contract: Contract) -> bool:
    return (
        user.can(Role.CLERK)
        if contract.status == Contract.Status.DRAFT
        else contract.status in SIGNED and user.can(*SPEAKERS)
    )


def appendix(request: Request, pk: int) -> HttpResponse:
    contract = get_visible(Contract, request.user, pk=pk)
    day = day_asked(request, contract)
    page = Paginator(units_on(contract, day).prefetch_related("sites"), UNITS_PER_PAGE).get_page(
        request.GET.get("page")
    )
    links = {terms.unit.code: f"{reverse('registry:unit', args=[terms.unit_id])}?on={day}" for terms in page}
    shown = exports.tables_of(contract.form, {terms.unit.code: unit_fields.values_of(terms) for terms in page})
    edges = (
        UnitTerms.objects.filter(unit__contract=contract).values_list("valid_from", "valid_until").order_by().distinct()
    )
    context = {
        "contract": contract,
        "day": day,
        "page": page,
        "tables": [
            (table, [line | {"url": links.get(str(line["code"]))} for line in table.display]) for table in shown
        ],
        "change_days": sorted({edge for span in edges for edge in span if edge}),
        "may_edit": _may_edit(request.user, contract),
    }
    return render(request, "registry/appendix.html", context)


def export(request: Request, pk: int, kind: str) -> HttpResponseBase:
    contract = get_visible(Contract, request.user, pk=pk)
    day = day_asked(request, contract)
    try:
        content, name = exports.appendix_file(contract, day, kind)
    except PangoMissing as missing:
        messages.error(request, str(missing))
        return redirect("registry:appendix", contract.pk)
    log_download(actor=request.user, contract=contract, filename=name, now=request.now)
    return download(content, name)


def _history(unit: Unit, spans: list[UnitTerms]) -> Iterator[tuple[Any, Any, Any]]:
    """The day, what happened, and the fields that changed; oldest first."""
    for earlier, later in pairwise([None, *spans, None]):
        if earlier and later and earlier.valid_until == later.valid_from:
            old, new = unit_fields.values_of(earlier), unit_fields.values_of(later)
            changed = {name: value for name, value in new.items() if value != old[name]}
            if changed:
                yield (
                    later.valid_from,
                    _("変更"),
                    unit_changes.lines(
                        Patch(
                            code=unit.code, name=unit.name, before={name: old[name] for name in changed}, after=changed
                        )
                    ),
                )
            continue
        if earlier and earlier.valid_until:
            yield earlier.valid_until - DAY, _("提供の最終日"), ()
        if later:
            yield later.valid_from or unit.contract.start, _("提供の開始"), ()


def unit_page(request: Request, unit_pk: int) -> HttpResponse:
    unit = get_visible(Unit, request.user, pk=unit_pk)
    contract, spans = unit.contract, list(unit.terms.prefetch_related("sites"))
    day = day_asked(request, contract)
    terms = next((span for span in spans if span.covers(day)), None)
    values = unit_fields.values_of(terms) if terms else {}
    names = ["kind", *unit_fields.fields_for(contract.form, terms.kind)] if terms else []
    names += [name for name, value in values.items() if name not in names and unit_fields.is_set(name, value)]
    context = {
        "contract": contract,
        "unit": unit,
        "day": day,
        "facts": [(unit_fields.label_of(name), unit_fields.shown(name, values[name])) for name in names],
        "history": list(_history(unit, spans)),
        "may_edit": terms and _may_edit(request.user, contract),
    }
    return render(request, "registry/unit.html", context)


class UnitAction(ContractAction):
    """A form about one unit. `unit` is None when the address names only the contract, to add a unit to it."""

    unit: Any = None

    def load(self, **url_kwargs: Any) -> None:
        if "unit_pk" in url_kwargs:
            self.unit = get_visible(Unit, self.request.user, pk=url_kwargs["unit_pk"])
        super().load(pk=self.unit.contract_id if self.unit else url_kwargs["pk"])
        self.back_url = reverse("registry:appendix", args=[self.contract.pk])
        self.draft = self.contract.status == Contract.Status.DRAFT
        if self.draft:
            self.request.user.require(Role.CLERK)


class EditUnit(UnitAction):
    template_name = "registry/unit_form.html"
    form_class = UnitTermsForm
    change: Any = None

    def load(self, **url_kwargs: Any) -> None:
        super().load(**url_kwargs)
        self.day = day_asked(self.request, self.contract)
        self.table = table_on(self.contract, self.day)
        if self.unit and self.unit.code not in self.table:
            first = self.unit.terms.first()
            if first is None:
                raise Http404
            self.day = nearest_day(self.contract, first.valid_from or self.contract.start)
            self.table = table_on(self.contract, self.day)
        self.code = self.unit.code if self.unit else ""
        usual = self.table.get(self.code, {}).get("kind", UnitTerms.Kind.GENERATOR)
        self.kind = self.request.GET["kind"] if self.request.GET.get("kind") in UnitTerms.Kind.values else usual
        self.confirm = not self.draft
        self.submit_label = _("保存する") if self.draft else _("申請する")
        if not self.unit:
            self.title = _("設備を追加")
        else:
            self.title = (_("%(unit)s を編集") if self.draft else _("%(unit)s の変更・訂正")) % {"unit": self.unit}
        if self.unit and not self.draft:
            self.intro = _("%(day)s の内容を表示しています。変える所だけを書き換えてください。") % {
                "day": formats.day(self.day)
            }

    def form_kwargs(self) -> dict[str, Any]:
        return {"contract": self.contract, "table": self.table, "code": self.code, "kind": self.kind}

    def context(self, form: Any) -> dict[str, Any]:
        changes = [] if not self.change else self.change.unit_patches
        return {
            "kinds": UnitTerms.Kind.choices,
            "patches": unit_changes.with_lines(changes or getattr(self, "filled", [])),
        }

    def review(self, form: Any) -> Any:
        self.filled = unit_changes.diff(self.contract, self.day, form.wanted)
        return super().review(form)

    def cautions(self, form: Any) -> Iterator[Any]:
        yield from unit_fields.warnings(self.contract.form, form.values)
        if self.change is None:
            self.submit_label = _("補記する")
            yield _("空欄の補記だけなので、相手方の同意を待たずに反映されます。")
            return
        yield from change_cautions(self.change, day_of(self.request.now))
        yield from yen_cautions(self.change, self.request)
        if form.cleaned_data["mode"] == "amendment" and form.wanted.get(self.code, {}).keys() & set(unit_fields.BANDS):
            yield _("登録済みの申出単価は、登録したときの区分のままです。適用日以降の単価を確かめてください。")

    def summary(self, form: Any) -> Iterator[tuple[Any, Any]]:
        if self.change:
            yield _("申請の種類"), self.change.get_kind_display()
            if form.cleaned_data["mode"] == "amendment":
                yield _("適用日"), self.change.effective_on
            yield _("理由"), self.change.reason

    def perform(self, form: Any) -> Done:
        data = form.cleaned_data
        if self.draft:
            drafts.set_units(**self.call, units=form.wanted)
            notes = [_("設備を保存しました。"), *unit_fields.warnings(self.contract.form, form.values)]
            return Done(self.back_url, " ".join(map(str, notes)))
        call = self.call | {"units": form.wanted, "reason": data["reason"]}
        if data["mode"] == "amendment":
            if self.code and self.code not in table_on(self.contract, nearest_day(self.contract, data["effective_on"])):
                raise Refusal(_("この設備は、その日の別紙にありません。"), field="effective_on")
            self.change = requests.request_amendment(
                **call, effective_on=data["effective_on"], offset=data.get("offset", ""), paper=data["paper"]
            )
        else:
            self.change = requests.request_correction(**call, as_of=self.day)
        return self.requested(self.change) if self.change else Done(self.back_url, _("別紙の空欄を補記しました。"))


class RemoveUnit(UnitAction):
    intro = _("この設備を下書きの別紙から削除します。")
    submit_label = _("削除する")
    roles = (Role.CLERK,)
    confirm, danger = False, True

    def load(self, **url_kwargs: Any) -> None:
        super().load(**url_kwargs)
        self.title = _("%(unit)s を削除") % {"unit": self.unit}

    def perform(self, form: Any) -> Done:
        drafts.set_units(**self.call, units={self.unit.code: None})
        return Done(self.back_url, _("設備を削除しました。"))
