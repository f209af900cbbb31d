"""The grid: a week's registration for all of a provider's contracts, a change, and initial prices."""

from collections.abc import Iterable, Sequence
from datetime import date, datetime
from typing import Any, ClassVar

from django.urls import reverse
from django.utils.translation import gettext
from django.utils.translation import gettext_lazy as _

from contracts.bids.forms import grid
from contracts.bids.forms.prices import ChangeForm, GridForm, RequestForm
from contracts.bids.rules.drafts import ChangeDraft, InitialDraft, WeekDraft
from contracts.bids.rules.gaps import GapDraft, supplier_for
from contracts.bids.rules.labels import some_of, span_label, url_of, week_label
from contracts.bids.selectors.deadlines import Schedule, schedules
from contracts.bids.services import prices, requests
from contracts.bids.views.base import asked_week, next_week_of, schedule_of
from contracts.common.containment import contained, warn_of_passed_over
from contracts.common.flows import ActionView, Done
from contracts.common.formats import day, moment
from contracts.parties.models import Role, Side
from contracts.registry.selectors import live_contracts_of, nearest_day
from contracts.terms.clock import WEEK, day_of, first_open_slot, week_of


class GridView(ActionView):
    template_name = "bids/edit.html"
    form_class = GridForm
    roles: ClassVar[Sequence[str]] = (Role.OPERATOR,)
    side: ClassVar[str | None] = Side.PROVIDER
    importer = ""
    week: date | None = None
    drafts: list[WeekDraft]

    def form_kwargs(self) -> dict[str, Any]:
        return {"drafts": self.drafts, "follows_kept_bid": getattr(self.request, "follows_kept_bid", False)}

    def review(self, form: Any) -> Iterable[Any]:
        for section in form.submitting:
            section.draft.match(section.entries, section.seen)
        return form.warnings()

    def who(self, section: Any) -> dict[str, Any]:
        request = self.request
        return {"actor": request.user, "contract": section.draft.contract, "seen": section.seen, "now": request.now}


def _read_draft(schedule: Schedule, week: date, now: datetime) -> WeekDraft:
    """A draft whose stored prices are read at once, so that a faulty one fails here and not in the grid of all."""
    draft = WeekDraft(schedule.contract, week, now, known=schedule)
    for line in draft.lines:
        _cells = line.base_cells
    return draft


class RegisterPrices(GridView):
    importer = "prices"
    week: date

    def load(self, **url_kwargs: Any) -> None:
        now = self.request.now
        contracts = list(live_contracts_of(self.request.user))
        if only := self.request.GET.get("contract"):
            contracts = [contract for contract in contracts if str(contract.pk) == only]
        with warn_of_passed_over(self.request):
            found = schedules(contracts, week_of(day_of(now)), guard=contained)
            self.week = asked_week(self.request) or next_week_of(found, now)
            self.drafts = []
            for schedule in found:
                if self.week in schedule:
                    with contained(schedule.contract):
                        self.drafts.append(_read_draft(schedule, self.week, now))
        self.title = gettext("申出単価の登録")
        self.back_url = url_of("index", week=self.week)

    def context(self, form: Any) -> dict[str, Any]:
        return {"week_label": week_label(self.week), "previous": self.week - WEEK, "following": self.week + WEEK}

    def perform(self, form: Any) -> Done:
        receipts = [
            prices.register_week(**self.who(section), week=self.week, entries=section.entries, read=section.draft)
            for section in sorted(form.submitting, key=lambda section: section.draft.contract.pk)
        ]
        done = gettext("申出単価を登録しました。受付番号は %(number)s です。")
        return Done(receipts[0].get_absolute_url(), done % {"number": some_of(receipts)})


class ChangePrices(GridView):
    importer = "price-changes"
    week: date

    def load(self, contract_pk: int = 0, **url_kwargs: Any) -> None:
        schedule, now = schedule_of(self.request, contract_pk), self.request.now
        self.week = asked_week(self.request) or week_of(day_of(first_open_slot(now, schedule.terms.cutoff)))
        self.draft = ChangeDraft(schedule.contract, self.week, now)
        self.drafts = [self.draft]
        self.back_url = url_of("week", contract_pk, week=self.week)
        if schedule.terms.by_agreement:
            self.form_class, self.title, self.submit_label = RequestForm, _("単価の協議の申請"), _("申請する")
            self.intro = _(
                "承認された時点でゲートクローズ前の、最初のコマから適用します。書き換えた設備と未登録の設備を申請します。"
            )
        else:
            self.form_class, self.title, self.submit_label = ChangeForm, _("申出単価の変更"), _("変更する")
            self.intro = _("ゲートクローズ前のコマの単価を変更できます。書き換えた設備だけを変更します。")

    def context(self, form: Any) -> dict[str, Any]:
        return {"week_label": week_label(self.week)}

    def review(self, form: Any) -> Iterable[Any]:
        warnings = list(super().review(form))
        if until := self.draft.frozen_until():
            frozen = gettext("発動が決定されているため、その終了（%(until)s）までは承認されません。")
            warnings.insert(0, frozen % {"until": moment(until)})
        return warnings

    def summary(self, form: Any) -> Iterable[tuple[Any, Any]]:
        if isinstance(form, ChangeForm):
            return [(_("適用期間"), span_label(*form.timed.span))]
        return super().summary(form)

    def perform(self, form: Any) -> Done:
        section = form.sections[0]
        if isinstance(form, ChangeForm):
            receipt = prices.change_week(
                **self.who(section), week=self.week, entries=form.entries, start=form.timed.start, end=form.timed.end
            )
            done = gettext("申出単価を変更しました。受付番号は %(number)s です。")
            return Done(receipt.get_absolute_url(), done % {"number": receipt})
        request = requests.request_change(
            **self.who(section), week=self.week, entries=section.entries, reason=form.cleaned_data["reason"]
        )
        done = gettext("協議を申請しました。申請番号は %(number)s です。承認されるまで単価は変わりません。")
        return Done(request.get_absolute_url(), done % {"number": request})


class SupplyPrices(GridView):
    importer = "missing-prices"
    roles, side = (), None  # they depend on the contract
    form_class = RequestForm
    title, submit_label = _("不足する単価の申請"), _("申請する")
    intro = _("登録のない単価だけを補います。乙が承認すると、過ぎたコマにも適用します。登録済みの単価は変わりません。")
    week: date

    def load(self, contract_pk: int = 0, **url_kwargs: Any) -> None:
        contract, now = schedule_of(self.request, contract_pk).contract, self.request.now
        role, side = supplier_for(self.request.user, contract)
        self.request.user.require(role, side=side)
        if side == Side.TSO:
            self.importer = ""
            self.intro = _("提供者には利用者がいません。書面で得た単価を入力し、別の契約担当の承認を受けてください。")
        self.week = asked_week(self.request) or week_of(nearest_day(contract, day_of(now)))
        self.last_week = asked_week(self.request, "last_week")
        if self.last_week:
            self.importer = ""
        self.drafts = [GapDraft(contract, self.week, now, self.last_week)]
        self.back_url = url_of("week", contract_pk, week=self.week, last_week=self.last_week)

    def context(self, form: Any) -> dict[str, Any]:
        [draft] = self.drafts
        registered = form.is_open and grid.in_force_table(draft, draft.lines, _("登録済みの単価"))
        return {"week_label": week_label(self.week, self.last_week), "registered": registered}

    def perform(self, form: Any) -> Done:
        section = form.sections[0]
        request = requests.request_supply(
            **self.who(section),
            week=self.week,
            last_week=self.last_week,
            entries=section.entries,
            reason=form.cleaned_data["reason"],
        )
        done = gettext("協議を申請しました。申請番号は %(number)s です。承認されるまで単価は変わりません。")
        return Done(request.get_absolute_url(), done % {"number": request})


class RegisterInitialPrices(GridView):
    importer = "initial-prices"
    title = _("初期登録単価の登録")

    def load(self, contract_pk: int = 0, **url_kwargs: Any) -> None:
        self.draft = InitialDraft(schedule_of(self.request, contract_pk).contract, self.request.now)
        self.drafts = [self.draft]
        self.back_url = reverse("bids:contract", args=[contract_pk])
        if self.draft.open_week:
            intro = gettext("単価を登録しなかった週に適用する単価です。提出期限前の週（%(day)s から）に適用します。")
            self.intro = intro % {"day": day(self.draft.span[0])}

    def review(self, form: Any) -> Iterable[Any]:
        warnings = list(super().review(form))
        if unpriced := [line for line, _prices in form.sections[0].chosen if line.part.unit.pk in self.draft.unpriced]:
            note = gettext(
                "%(units)s には、提出期限を過ぎた週に単価のない期間があります。"
                "その期間にもこの単価を適用する申請を、あわせて行います。乙の承認後に適用されます。"
            )
            warnings.insert(0, note % {"units": some_of(unpriced)})
        return warnings

    def perform(self, form: Any) -> Done:
        section = form.sections[0]
        receipt, request = prices.register_initial(**self.who(section), entries=section.entries)
        said, url = [], self.back_url
        if request:
            said.append(
                gettext("単価のない期間への適用を申請しました。申請番号は %(number)s です。") % {"number": request}
            )
            url = request.get_absolute_url()
        if receipt:
            said.insert(0, gettext("初期登録単価を登録しました。受付番号は %(number)s です。") % {"number": receipt})
            url = receipt.get_absolute_url()
        return Done(url, " ".join(said))
