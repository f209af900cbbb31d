"""What the outage forms have in common: the record they act on, and the assessment beside the dates."""

from collections.abc import Iterator, Sequence
from datetime import datetime
from typing import Any, ClassVar

from django.contrib import messages
from django.http import HttpResponse
from django.shortcuts import redirect, render
from django.utils import timezone
from django.utils.translation import gettext_lazy as _

from contracts.common import formats
from contracts.common.errors import Refusal
from contracts.common.flows import ActionView, Done
from contracts.common.http import Request
from contracts.common.visibility import get_visible
from contracts.outages.models import Outage, Stop
from contracts.outages.rules.assessment import OutageAssessment
from contracts.outages.rules.errors import Unchanged
from contracts.outages.rules.spans import format_outage, format_span, plain_kw
from contracts.outages.rules.stoppage import Stoppage
from contracts.parties.models import Role
from contracts.registry.models import Contract


def datetime_input(moment: datetime | None) -> str:
    """A moment as the value of a date-and-time input."""
    return f"{timezone.localtime(moment):%Y-%m-%dT%H:%M}" if moment else ""


def initial_of(record: Stop) -> dict[str, Any]:
    """A record's times and depth as a form's initial values."""
    return {**Stoppage.of(record).fields, "available_kw": plain_kw(record.available_kw) or None}


def stop_facts(record: Stop, contract: Contract, label: Any = None) -> Iterator[tuple[Any, Any]]:
    span, kw = format_span(record.start, record.end), f"{formats.number(record.available_kw)} kW"
    if isinstance(record, Outage):
        span = format_outage(record)
        if record.available_until:
            kw = formats.noted(kw, _("%(when)s まで") % {"when": formats.moment(record.available_until)})
    yield label or _("期間"), span
    yield _("提供可能電力"), kw if record.available_kw else _("なし（全停止）")
    if contract.form.black_start:
        yield _("ブラックスタート機能の制約"), _("あり") if record.restricts_black_start else _("なし")


class AssessedAction(ActionView):
    """Shows what an action would mean before it is confirmed."""

    template_name = "outages/action.html"
    roles: ClassVar[Sequence[str]] = (Role.OPERATOR, Role.CLERK)

    def assess(self, form: Any) -> OutageAssessment | None:
        """Check the form against the rules, raising their `Refusal`, and say what it would cost."""
        return None

    def review(self, form: Any) -> list[Any]:
        self.assessment = self.assess(form)
        return []

    def context(self, form: Any) -> dict[str, Any]:
        return {"assessment": getattr(self, "assessment", None)}


class OutageAction(AssessedAction):
    outage: Outage

    def load(self, **url_kwargs: Any) -> None:
        self.take(get_visible(Outage, self.request.user, pk=url_kwargs["pk"]))

    def take(self, outage: Outage) -> None:
        self.outage = self.versioned = outage
        self.contract, self.back_url = outage.unit.contract, outage.get_absolute_url()

    def obstacle(self) -> None:
        """Raise a `Refusal` if the form has no sense any more, as when an old notice leads to it."""

    def get(self, request: Request, **kwargs: Any) -> HttpResponse:
        try:
            self.obstacle()
        except Refusal as refusal:
            messages.warning(request, str(refusal))
            return redirect(self.back_url)
        return super().get(request, **kwargs)

    def facts(self) -> list[tuple[Any, Any]]:
        outage = self.outage
        label = _("合意済みの期間") if outage.counts and outage.is_plan else None
        return [(outage.kind_label, str(outage)), *stop_facts(outage, self.contract, label)]

    def done(self, message: Any) -> Done:
        return Done(self.back_url, message % {"number": self.outage.number})


class DatesAction(AssessedAction):
    """A form of dates that is assessed as they are typed. `?assess` answers with that part of the page alone."""

    template_name = "outages/dates.html"

    def asked(self, *names: str) -> dict[str, str]:
        """Initial values that a link brought."""
        return {name: value for name in names if (value := self.request.GET.get(name))}

    def get(self, request: Request, **kwargs: Any) -> HttpResponse:
        if "assess" not in request.GET:
            return super().get(request, **kwargs)
        form = self.form_class(data=request.GET, **self.form_kwargs())
        return render(request, "outages/live.html", {"view": self, **self._live(form)})

    def post(self, request: Request, **kwargs: Any) -> HttpResponse:
        if taken := request.POST.get("_take"):  # one of the suggested dates
            data = request.POST.copy()
            del data["_take"]
            data["start"], _slash, data["end"] = taken.partition("/")
            data["_step"] = "edit"
            request.POST = data  # type: ignore[assignment]
        return super().post(request, **kwargs)

    def _live(self, form: Any) -> dict[str, Any]:
        try:
            return {"assessment": self.assess(form) if form.assessable else None}
        except Unchanged:
            return {}
        except Refusal as refusal:
            return {"problem": str(refusal)}

    def context(self, form: Any) -> dict[str, Any]:
        if hasattr(self, "assessment") or form.errors:
            return super().context(form)
        return self._live(form)
