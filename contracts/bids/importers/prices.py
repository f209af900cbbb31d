from collections.abc import Sequence
from datetime import date
from functools import cached_property
from typing import Any

from django.utils.translation import gettext
from django.utils.translation import gettext_lazy as _

from contracts.bids.forms import grid
from contracts.bids.importers import layouts
from contracts.bids.rules.drafts import ChangeDraft, Draft, InitialDraft, Line
from contracts.bids.rules.labels import some_of, span_label, url_of
from contracts.bids.rules.prices import Entry, Prices
from contracts.bids.selectors.deadlines import schedules
from contracts.bids.selectors.sheets import latest_serial
from contracts.bids.services import prices as services
from contracts.bids.services import requests
from contracts.common.errors import Stale
from contracts.common.forms import DateField, TextField
from contracts.common.importers import Importer, OptionsForm, Preview
from contracts.parties.models import Role, Side
from contracts.registry.models import SIGNED, Contract
from contracts.tabular.reading import Reading
from contracts.tabular.writing import Table
from contracts.terms.clock import day_of, week_of
from contracts.terms.text import msg

Matched = list[tuple[Line, Prices]]


class WeekOptions(OptionsForm):
    week = DateField(label=_("適用する週"), help_text=_("土曜日から金曜日までの、どの日でもかまいません。"))

    def clean_week(self) -> date:
        return week_of(self.cleaned_data["week"])


class ChangeOptions(WeekOptions):
    reason = TextField(label=_("協議を申請する理由"), max_length=2000)

    def __init__(self, *args: Any, **kwargs: Any) -> None:
        super().__init__(*args, **kwargs)
        if not self.contract.form.prices.by_agreement:
            del self.fields["reason"]


class PriceImporter(Importer[Matched]):
    help = _("ひな形のほか、契約書の別紙2の様式（出力帯が万kWのものも）をそのまま読めます。")
    roles = (Role.OPERATOR,)
    side = Side.PROVIDER
    api_area = "prices"
    statuses = SIGNED
    counts_in = _("設備")

    @classmethod
    def applies_to(cls, contract: Contract) -> bool:
        return contract.form.prices is not None

    def make_draft(self) -> Draft:
        raise NotImplementedError

    def submit(self, entries: Sequence[Entry], **who: Any) -> None:
        raise NotImplementedError

    @cached_property
    def draft(self) -> Draft:
        return self.make_draft()

    def read(self, reading: Reading) -> Matched:
        self.draft.check_open()
        matched = layouts.read_lines(reading, self.draft)
        if reading.faults:
            return matched
        if entries := self._entries(matched):
            try:
                self.draft.match(entries, latest_serial(self.contract, self.upload.sent_at))
            except Stale:
                reading.fault(
                    msg("このファイルを送った後に、他の登録がありました。最新の単価を確かめてから送り直してください。")
                )
        given = dict(matched)
        if absent := [line for line in self.draft.lines if not (line in given or line.held or line.locked)]:
            reading.warn(msg("%(units)s はファイルに単価がないため、未登録のままです。", units=some_of(absent)))
        reading.note(msg("適用期間は %(span)s です。", span=span_label(*self.draft.span)))
        return matched

    @staticmethod
    def _entries(matched: Matched) -> list[Entry]:
        return [line.entry(prices) for line, prices in matched if not line.is_unchanged(prices)]

    def preview(self, data: Matched) -> Preview:
        fresh = [(line, prices) for line, prices in data if not line.is_unchanged(prices)]
        rows = []
        for line, prices in fresh:
            old, new = line.base_cells, line.part.cells_of(prices)
            changed = [
                [
                    str(line),
                    str(line.part.cell_label(cell)),
                    grid.shown(cell, old.get(cell)),
                    grid.shown(cell, new.get(cell)),
                ]
                for cell in line.part.cells
                if old.get(cell) != new.get(cell)
            ]
            rows += changed or [[str(line), gettext("すべて前回と同じ"), "", ""]]
        replaced = sum(line.held is not None for line, _prices in fresh)
        return Preview(
            added=len(fresh) - replaced,
            replaced=replaced,
            unchanged=len(data) - len(fresh),
            headers=[_("契約設備"), _("単価"), _("これまで"), _("このファイル")],
            rows=rows,
        )

    def commit(self, data: Matched) -> None:
        self.submit(self._entries(data), actor=self.user, contract=self.contract, now=self.now)

    def template(self) -> Table:
        return layouts.write_lines(self.draft.lines, prefill=True)

    def done_url(self) -> str:
        return url_of("contract", self.contract.pk)


class WeekImporter(PriceImporter):
    key = "prices"
    title = _("申出単価")
    options_form = WeekOptions

    def make_draft(self) -> Draft:
        [schedule] = schedules([self.contract])
        return Draft(
            self.contract, self.options.get("week") or schedule.open_week(self.now) or schedule.last_week, self.now
        )

    def submit(self, entries: Sequence[Entry], **who: Any) -> None:
        services.register_week(week=self.draft.week, entries=entries, **who)


class ChangeImporter(PriceImporter):
    key = "price-changes"
    title = _("申出単価の変更")
    options_form = ChangeOptions

    def make_draft(self) -> ChangeDraft:
        return ChangeDraft(self.contract, self.options.get("week") or week_of(day_of(self.now)), self.now)

    def submit(self, entries: Sequence[Entry], **who: Any) -> None:
        if self.draft.terms.by_agreement:
            requests.request_change(week=self.draft.week, entries=entries, reason=self.options["reason"], **who)
        else:
            services.change_week(week=self.draft.week, entries=entries, **who)


class InitialImporter(PriceImporter):
    key = "initial-prices"
    title = _("初期登録単価")

    def make_draft(self) -> Draft:
        return InitialDraft(self.contract, self.now)

    def submit(self, entries: Sequence[Entry], **who: Any) -> None:
        services.register_initial(entries=entries, **who)
