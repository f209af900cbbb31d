"""Starts and overpower runs."""

from collections.abc import Iterable
from datetime import datetime, timedelta
from decimal import Decimal
from typing import Any

from django.db.models import QuerySet
from django.http import HttpResponse
from django.shortcuts import render
from django.utils.translation import gettext
from django.utils.translation import gettext_lazy as _

from contracts.common.flows import ActionView, Done
from contracts.common.forms import ReasonForm
from contracts.common.http import Request
from contracts.common.lists import Column, Link
from contracts.common.visibility import get_visible
from contracts.dispatch.filters import OverpowerListFilter, StartListFilter
from contracts.dispatch.forms.records import OverpowerForm, StartForm
from contracts.dispatch.models import Overpower, Start
from contracts.dispatch.rules.starts import UNIT_RECORD_FIELDS, review_unit_record
from contracts.dispatch.selectors import contract_with, issued_warnings
from contracts.dispatch.services import starts
from contracts.dispatch.views.base import RecordList, may_write, url_of
from contracts.parties.models import Role
from contracts.terms.clock import day_of

# For each model: its list's route, the stem of its records' routes, and its form.
ROUTES: dict[Any, tuple[str, str, Any]] = {
    Start: ("starts", "start", StartForm),
    Overpower: ("overpower", "overpower-run", OverpowerForm),
}


def _hours(start: datetime, end: datetime) -> Decimal:
    """Cut, not rounded, so that a downtime just short of a band's edge does not show as on it."""
    return Decimal((end - start) * 10 // timedelta(hours=1)) / 10


def _facts(row: Start | Overpower) -> list[tuple[Any, Any]]:
    if isinstance(row, Start):
        own = [
            (_("区分"), row.get_planned_display()),
            (_("起動日時"), row.started_at),
            (_("直前の停止日時"), row.stopped_at),
            (_("停止時間[時間]"), _hours(row.stopped_at, row.started_at)),
        ]
    else:
        own = [(_("開始日時"), row.start), (_("終了日時"), row.end), (_("運転時間[時間]"), _hours(*row.span))]
    return [(_("契約設備"), str(row.unit)), *own]


class UnitRecordList(RecordList):
    provision = "energy"
    writer = Role.CLERK
    search = ("unit__code", "unit__name")

    def rows(self, **url_kwargs: Any) -> QuerySet[Any]:
        return super().rows(**url_kwargs).select_related("unit")

    def entries(self) -> Iterable[Link]:
        yield Link(_("記録する"), url_of(f"record-{ROUTES[self.model][1]}", self.contract), primary=True)


_LABEL = Column(_("記録番号"), lambda row: row.label, sort="pk", link=lambda row: row.get_absolute_url())
_UNIT = Column(_("契約設備"), lambda row: str(row.unit), sort="unit__code")


class Starts(UnitRecordList):
    model, section, filterset_class = Start, "starts", StartListFilter
    title = _("起動")
    intro = _(
        "起動費は、実績の起動の単価（V3）の合計から、計画の起動の分を差し引いた額です。試験のための起動は記録しません。"
    )
    empty = _("起動の記録はまだありません。乙の契約担当が、1件ずつ記録するか、ファイルから取り込みます。")
    columns = (
        _LABEL,
        _UNIT,
        Column(_("区分"), "planned", tone=lambda row: "neutral" if row.planned else "info"),
        Column(_("起動日時"), "started_at"),
        Column(_("直前の停止日時"), "stopped_at"),
        Column(_("停止時間[時間]"), lambda row: f"{_hours(row.stopped_at, row.started_at):,.1f}", numeric=True),
    )


class OverpowerRuns(UnitRecordList):
    model, section, filterset_class = Overpower, "overpower", OverpowerListFilter
    title = _("OP運転")
    intro = _(
        "乙が指令したOP運転（ピークモード運転を含む）です。重なるコマでは、所定の出力を超える分をV4で算定します。"
    )
    empty = _("OP運転の記録はまだありません。乙の契約担当が、1件ずつ記録するか、ファイルから取り込みます。")
    columns = (
        _LABEL,
        _UNIT,
        Column(_("開始日時"), "start"),
        Column(_("終了日時"), "end"),
        Column(_("運転時間[時間]"), lambda row: f"{_hours(*row.span):,.1f}", numeric=True),
    )


def detail(request: Request, pk: int, model: Any) -> HttpResponse:
    row = get_visible(model, request.user, pk=pk)
    contract, (section, stem, _form) = row.unit.contract, ROUTES[model]
    context = {"contract": contract, "row": row, "title": model._meta.verbose_name, "facts": _facts(row)}
    context["back_url"] = url_of(section, contract)
    if may_write(request.user, contract, Role.CLERK):
        context |= {"correct_url": url_of(f"correct-{stem}", row), "remove_url": url_of(f"remove-{stem}", row)}
    return render(request, "dispatch/record.html", context)


class NewRecord(ActionView):
    roles = (Role.CLERK,)
    submit_label = _("記録する")
    model: Any = None
    row: Any = None

    def load(self, **url_kwargs: Any) -> None:
        self.contract = contract_with("energy", self.request.user, url_kwargs["contract_pk"])
        self.title = gettext("%(what)sを記録する") % {"what": self.model._meta.verbose_name}
        section, _stem, self.form_class = ROUTES[self.model]
        self.back_url = url_of(section, self.contract)

    def form_kwargs(self) -> dict[str, Any]:
        return {"contract": self.contract}

    def _candidate(self, form: Any) -> Any:
        return self.model(pk=self.row and self.row.pk, **form.cleaned_data)

    def review(self, form: Any) -> Iterable[Any]:
        return review_unit_record(self.contract, self._candidate(form), self.request.now)

    def summary(self, form: Any) -> Iterable[tuple[Any, Any]]:
        return _facts(self._candidate(form))

    def perform(self, form: Any) -> Done:
        row = starts.record(actor=self.request.user, model=self.model, now=self.request.now, **form.cleaned_data)
        return Done(self.back_url, gettext("記録しました。記録番号は %(label)s です。") % {"label": row.label})


class CorrectRecord(NewRecord):
    submit_label = _("訂正する")

    def load(self, **url_kwargs: Any) -> None:
        self.row = self.versioned = get_visible(self.model, self.request.user, pk=url_kwargs["pk"])
        super().load(contract_pk=self.row.unit.contract_id)
        self.title = gettext("%(label)s を訂正する") % {"label": self.row.label}
        self.back_url = self.row.get_absolute_url()

    def form_kwargs(self) -> dict[str, Any]:
        initial = {name: getattr(self.row, name) for name in ("unit", *UNIT_RECORD_FIELDS[self.model])}
        return super().form_kwargs() | {"initial": initial}

    def review(self, form: Any) -> Iterable[Any]:
        return dict.fromkeys([*super().review(form), *issued_warnings(self.contract, day_of(self.row.span[0]))])

    def perform(self, form: Any) -> Done:
        starts.correct(
            actor=self.request.user, row=self.row, version=self.version, now=self.request.now, **form.cleaned_data
        )
        return Done(self.back_url, gettext("%(label)s を訂正しました。") % {"label": self.row.label})


class RemoveRecord(ActionView):
    roles = (Role.CLERK,)
    form_class = ReasonForm
    submit_label = _("削除する")
    danger = True
    model: Any = None

    def load(self, **url_kwargs: Any) -> None:
        self.row = self.versioned = get_visible(self.model, self.request.user, pk=url_kwargs["pk"])
        self.contract, self.back_url = self.row.unit.contract, self.row.get_absolute_url()
        self.title = gettext("%(label)s を削除する") % {"label": self.row.label}

    def facts(self) -> Iterable[tuple[Any, Any]]:
        return _facts(self.row)

    def review(self, form: Any) -> Iterable[Any]:
        return issued_warnings(self.contract, day_of(self.row.span[0]))

    def perform(self, form: Any) -> Done:
        starts.remove(
            actor=self.request.user, row=self.row, version=self.version, now=self.request.now, **form.cleaned_data
        )
        message = gettext("%(label)s を削除しました。内容は監査ログに残ります。") % {"label": self.row.label}
        return Done(url_of(ROUTES[self.model][0], self.contract), message)
