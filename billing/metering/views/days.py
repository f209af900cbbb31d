"""One unit's day: its values, their history, and the form that corrects them."""

from collections.abc import Iterable, Iterator
from datetime import date
from typing import Any

import numpy as np
from django.http import Http404, HttpResponse
from django.shortcuts import render
from django.urls import reverse
from django.utils.translation import gettext
from django.utils.translation import gettext_lazy as _
from django.views.decorators.http import require_safe

from billing.metering.forms import DayValuesForm
from billing.metering.models import METERED, Kind, SeriesDay
from billing.metering.rules.kinds import is_metered, recordable_kinds
from billing.metering.services import series
from contracts.common import formats
from contracts.common.charts import Line, chart
from contracts.common.errors import Refusal
from contracts.common.flows import ActionView, Done
from contracts.common.http import Request
from contracts.common.validators import FIRST_DAY, LAST_DAY
from contracts.common.visibility import get_visible
from contracts.parties.models import Side, User
from contracts.registry.models import SIGNED, Unit
from contracts.tabular.series import kwh
from contracts.terms.clock import DAY, Month, slot_label
from contracts.terms.series import MISSING

NOTHING = [MISSING] * 48


def _unit_and_day(user: User, unit_pk: int, text: str) -> tuple[Unit, date]:
    unit = get_visible(Unit, user, pk=unit_pk)
    try:
        day = date.fromisoformat(text)
    except ValueError:
        raise Http404 from None
    if not is_metered(unit.contract) or not 1950 <= day.year < 2200:
        raise Http404
    return unit, day


def _revisable_kinds(unit: Unit, day: date, user: User) -> list[Kind]:
    """The kinds of value that this person's side may enter for a day. Outside the known years there are none."""
    return recordable_kinds(unit.contract, user.side) if FIRST_DAY <= day <= LAST_DAY else []


def _label(row: SeriesDay) -> str:
    kind = row.get_kind_display()
    return kind if row.source == Side.TSO else gettext("%(kind)s（甲の計量）") % {"kind": kind}


def _history(rows: Iterable[SeriesDay], user: User) -> Iterator[dict[str, Any]]:
    before: dict[tuple[str, str], Any] = {}
    for row in rows:
        old = before.get((row.source, row.kind), row.wh)
        slots = np.flatnonzero(old != row.wh).tolist()
        upload = row.batch.upload
        yield {
            "row": row,
            "label": _label(row),
            "changes": [(slot_label(n + 1), kwh(int(old[n])), kwh(int(row.wh[n]))) for n in slots],
            "upload": upload if upload and upload.company_id == user.company_id else None,
        }
        before[row.source, row.kind] = row.wh


@require_safe
def unit_day(request: Request, unit_pk: int, day: str) -> HttpResponse:
    unit, when = _unit_and_day(request.user, unit_pk, day)
    contract, user = unit.contract, request.user
    stored = SeriesDay.objects.visible_to(user).filter(unit=unit, day=when)
    rows = list(stored.select_related("batch__actor__company", "batch__upload").order_by("revision", "pk"))
    latest = {(row.source, row.kind): row for row in rows}
    shown = [
        latest[key] for key in ((side, kind) for side in (Side.TSO, Side.PROVIDER) for kind in Kind) if key in latest
    ]
    columns = [list(map(kwh, row.wh.tolist())) for row in shown]
    official = [latest[key].wh.tolist() if (key := (Side.TSO, row.kind)) in latest else NOTHING for row in shown]
    table = [
        (
            slot + 1,
            slot_label(slot + 1),
            [(own[slot], own[slot] not in (None, kwh(tso[slot]))) for own, tso in zip(columns, official, strict=True)],
        )
        for slot in range(48)
    ]
    stores = unit.terms.filter(kind__in=("pumped", "battery")).exists()
    kinds = [kind for kind in _revisable_kinds(unit, when, user) if stores or kind in (Kind.ACTUAL, Kind.PLAN)]
    lines = [Line(_label(row), values) for row, values in zip(shown, columns, strict=True)]
    context = {
        "contract": contract,
        "unit": unit,
        "day": when,
        "month": str(Month.of(when)),
        "previous": when - DAY,
        "next": when + DAY,
        "chart": chart(_("30分ごとの電力量"), [slot_label(n)[:5] for n in range(1, 49)], lines, unit="kWh", steps=True),
        "headers": [(_label(row), row.revision) for row in shown],
        "table": table if shown else [],
        "totals": [sum(value or 0 for value in values) for values in columns],
        "history": sorted(_history(rows, user), key=lambda entry: -entry["row"].pk),
        "kinds": kinds if user.can(*series.WRITERS[Side(user.side)]) and contract.status in SIGNED else [],
    }
    return render(request, "metering/day.html", context)


class ReviseDay(ActionView):
    template_name = "metering/revise.html"
    form_class = DayValuesForm
    wh: list[int]
    intro = _("30分ごとの電力量を kWh で入力します。Excel の列や行を貼り付けられます。空欄にしたコマは欠測になります。")

    def load(self, unit_pk: int = 0, day: str = "", kind: str = "", **_kwargs: Any) -> None:
        user = self.request.user
        self.unit, self.day = _unit_and_day(user, unit_pk, day)
        if kind not in Kind.values:
            raise Http404
        user.require(*series.WRITERS[Side(user.side)], side=None if kind in METERED else Side.TSO)
        if kind not in _revisable_kinds(self.unit, self.day, user):
            raise Http404
        self.kind, self.contract = Kind(kind), self.unit.contract
        self.title = gettext("計量値の入力・訂正") if user.side == Side.TSO else gettext("自社計量値の入力・訂正")
        self.back_url = reverse("metering:day", args=[self.unit.pk, self.day])
        stored = self.unit.series_days.filter(day=self.day, kind=kind, source=user.side).order_by("revision").last()
        self.wh, self.revision = (stored.wh.tolist(), stored.revision) if stored else (NOTHING, 0)

    def form_kwargs(self) -> dict[str, Any]:
        return {"wh": self.wh, "revision": self.revision}

    def facts(self) -> Iterable[tuple[Any, Any]]:
        return (_("設備"), str(self.unit)), (_("日付"), self.day), (_("種類"), self.kind.label)

    def review(self, form: Any) -> Iterable[Any]:
        if [MISSING if value is None else value for value in form.wh] == self.wh:
            raise Refusal(_("値が変わっていません。訂正するコマの値を入力してください。"))
        if blank := form.wh.count(None):
            yield gettext("%(count)sコマが欠測になります。") % {"count": blank}

    def summary(self, form: Any) -> Iterable[tuple[Any, Any]]:
        yield _("理由"), form.cleaned_data["reason"]
        for slot, (old, new) in enumerate(zip(self.wh, form.wh, strict=True), 1):
            if old != (new := MISSING if new is None else new):
                yield slot_label(slot), f"{formats.number(kwh(old))} → {formats.number(kwh(new))} kWh"

    def perform(self, form: Any) -> Done:
        series.revise_day(
            actor=self.request.user,
            unit=self.unit,
            kind=self.kind,
            day=self.day,
            wh=form.wh,
            seen=form.cleaned_data["seen"],
            reason=form.cleaned_data["reason"],
            now=self.request.now,
        )
        return Done(
            self.back_url,
            gettext("%(kind)sを第%(revision)s版として登録しました。")
            % {"kind": self.kind.label, "revision": self.revision + 1},
        )
