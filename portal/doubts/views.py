"""The list of doubts, and the page on which a clerk leaves a record as it is."""

from collections.abc import Iterator
from functools import cached_property
from typing import Any

from django.http import Http404
from django.urls import reverse
from django.utils.translation import gettext_lazy as _

from contracts.common.doubts import Doubt
from contracts.common.flows import ActionView, Done
from contracts.common.forms import ReasonForm, plain, reason_field
from contracts.common.lists import Column, ListPage
from contracts.common.visibility import get_visible
from contracts.parties.models import Role, Side
from contracts.registry.models import Unit
from portal.doubts import stored_values
from portal.doubts.listing import CORRECTION, QUESTION, DoubtFilter


class DoubtList(ListPage):
    template_name = "doubts/list.html"
    title = _("要確認事項")
    intro = _("金額に影響するおそれのある記録です。自動では変更しません。内容を選ぶと、直すページが開きます。")
    empty = _("確認や訂正の必要な記録はありません。")
    search = ("subject", "message")
    columns = (
        Column(_("契約"), "subject"),
        Column(
            _("区分"),
            lambda doubt: CORRECTION if doubt.needs_correction else QUESTION,
            sort="needs_correction",
            tone=lambda doubt: "bad" if doubt.needs_correction else "warn",
        ),
        Column(_("内容"), lambda doubt: str(doubt.message), sort="code", link=lambda doubt: doubt.url),
        Column(_("関係する金額[円]"), "amount_yen", numeric=True),
    )

    def chosen(self, sort: str, **url_kwargs: Any) -> tuple[list[Doubt], DoubtFilter]:
        form = DoubtFilter(self.request.GET, self.request.user)
        found = form.doubts(self.request.now) if form.is_valid() else []
        # One record can bear on periods far apart, and this page shows no days. Amounts are each period's own.
        priced = {(doubt.url, doubt.said) for doubt in found if doubt.amount_yen}
        found = [doubt for doubt in found if doubt.amount_yen or (doubt.url, doubt.said) not in priced]
        found = list({(doubt.key, doubt.url, doubt.amount_yen and doubt.first_day): doubt for doubt in found}.values())
        self.contract = form.cleaned_data.get("contract")
        for word in plain(self.request.GET.get("q", "")).casefold().split():
            found = [doubt for doubt in found if word in plain(f"{doubt.subject} {doubt.message}").casefold()]
        if name := sort.removeprefix("-"):
            found.sort(key=lambda doubt: (getattr(doubt, name) is not None, getattr(doubt, name)), reverse=sort != name)
        self.found = found
        return found, form

    def context(self) -> dict[str, Any]:
        asked = {name for name, value in self.request.GET.items() if value}
        return {
            "corrections": sum(doubt.needs_correction for doubt in self.found),
            "questions": sum(not doubt.needs_correction for doubt in self.found),
            "total_yen": sum(abs(doubt.amount_yen or 0) for doubt in self.found),
            # A contract's own tab, with nothing in it, has the list's empty state.
            **({"filtered": False} if self.contract and asked == {"contract"} and not self.found else {}),
        }


class LeaveForm(ReasonForm):
    reason = reason_field(_("確かめた内容"), help_text=_("操作履歴に残り、相手方にも表示されます。"))


class LeaveRecord(ActionView):
    """Everyone who sees the doubt can open this page; only a clerk is given its form."""

    template_name = "doubts/leave.html"
    title = _("記録を確かめる")
    submit_label = _("確認済みにする")
    form_class = LeaveForm
    confirm = False

    def load(self, **url_kwargs: Any) -> None:
        if url_kwargs["kind"] not in stored_values.LEAVABLE:
            raise Http404
        self.record = get_visible(stored_values.LEAVABLE[url_kwargs["kind"]], self.request.user, pk=url_kwargs["pk"])
        self.contract = self.record.contract
        self.back_url = reverse("doubts:index", query={"contract": self.contract.pk})
        if self.request.method == "POST":
            self.request.user.require(Role.CLERK, side=Side.TSO)

    def facts(self) -> Iterator[tuple[Any, Any]]:
        for doubt in self.found:
            yield _("内容"), str(doubt.message)
        if self.found and not isinstance(self.record, Unit):
            yield _("登録日時"), self.record.recorded_at

    @cached_property
    def found(self) -> list[Doubt]:
        return stored_values.doubts_of(self.record, self.request.now)

    def context(self, form: Any) -> dict[str, Any]:
        if isinstance(self.record, Unit):
            return {"place": (_("設備を開く"), reverse("registry:unit", args=[self.record.pk]))}
        return {"place": (_("計量値を開く"), reverse("metering:contract", args=[self.contract.pk]))}

    def perform(self, form: Any) -> Done:
        stored_values.leave(actor=self.request.user, record=self.record, now=self.request.now, **form.cleaned_data)
        return Done(self.back_url, _("確認済みにしました。"))
