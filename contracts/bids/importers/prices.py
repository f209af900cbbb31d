"""The uploads of a week's prices, of a change, and of initial prices."""

from collections.abc import Sequence
from datetime import date
from functools import cached_property
from typing import Any

from django.utils.translation import gettext
from django.utils.translation import gettext_lazy as _

from contracts.bids.exports import write_lines
from contracts.bids.forms import grid
from contracts.bids.forms.prices import request_reason_field
from contracts.bids.importers import layouts
from contracts.bids.rules.drafts import ChangeDraft, InitialDraft, PriceLine, WeekDraft
from contracts.bids.rules.gaps import GapDraft
from contracts.bids.rules.labels import price_table_name, some_of, span_label, url_of
from contracts.bids.rules.prices import PriceEntry, Prices
from contracts.bids.selectors.deadlines import schedules
from contracts.bids.selectors.sheets import latest_serial
from contracts.bids.services.prices import change_week, note_restated, register_initial, register_week
from contracts.bids.services.requests import request_change, request_supply
from contracts.common.errors import Stale
from contracts.common.forms import DateField
from contracts.common.importers import Importer, OptionsForm, Preview
from contracts.parties.models import Role, Side
from contracts.registry.models import SIGNED, Contract
from contracts.registry.selectors import nearest_day
from contracts.tabular.reading import FileReading
from contracts.tabular.writing import OutputTable
from contracts.terms.clock import day_of, week_of
from contracts.terms.text import msg

Matched = list[tuple[PriceLine, Prices]]


class WeekOptions(OptionsForm):
    week = DateField(label=_("適用する週"), help_text=_("土曜日から金曜日までの、どの日でもかまいません。"))

    def clean_week(self) -> date:
        return week_of(self.cleaned_data["week"])


class ChangeOptions(WeekOptions):
    reason = request_reason_field()

    def __init__(self, *args: Any, **kwargs: Any) -> None:
        super().__init__(*args, **kwargs)
        if not self.contract.form.prices.by_agreement:
            del self.fields["reason"]


class MissingOptions(WeekOptions):
    reason = request_reason_field()


class PriceImporter(Importer[Matched]):
    roles = (Role.OPERATOR,)
    side = Side.PROVIDER
    api_area = "prices"
    statuses = SIGNED
    counts_in = _("設備")

    @classmethod
    def applies_to(cls, contract: Contract) -> bool:
        return contract.form.prices is not None

    @property
    def help(self) -> str:
        text = gettext("ひな形のほか、契約書の%(table)sの様式（出力帯が万kWのものも）をそのまま読めます。")
        return text % {"table": price_table_name(self.contract)}

    def make_draft(self) -> WeekDraft:
        raise NotImplementedError

    def submit(self, entries: Sequence[PriceEntry], **who: Any) -> None:
        raise NotImplementedError

    @cached_property
    def draft(self) -> WeekDraft:
        return self.make_draft()

    def read(self, reading: FileReading) -> Matched:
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
        for caution in self.draft.cautions():
            reading.warn(caution)
        reading.note(msg("適用期間は %(span)s です。", span=span_label(*self.draft.span)))
        return matched

    @staticmethod
    def _entries(matched: Matched) -> list[PriceEntry]:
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
                    grid.cell_text(cell, old.get(cell)),
                    grid.cell_text(cell, new.get(cell)),
                ]
                for cell in line.part.cells
                if old.get(cell) != new.get(cell)
            ]
            rows += changed or [[str(line), gettext("すべて前回と同じ"), "", ""]]
        replaced = sum(line.held is not None for line, _prices in fresh)
        new_then = sum(self.draft.held_on_arrival(line) is None for line, _prices in data)
        same_then = sum(self.draft.was_registered(line, prices) for line, prices in data)
        return Preview(
            on_arrival=(new_then, len(data) - new_then - same_then, same_then),
            added=len(fresh) - replaced,
            replaced=replaced,
            unchanged=len(data) - len(fresh),
            headers=[_("契約設備"), _("単価"), _("これまで"), _("このファイル")],
            rows=rows,
        )

    def commit(self, data: Matched) -> None:
        same = [line.entry(prices) for line, prices in data if line.is_unchanged(prices)]
        note_restated(self.upload, self.draft, same, self.user)
        if entries := self._entries(data):
            self.submit(entries, actor=self.user, contract=self.contract, now=self.now)

    def template(self) -> OutputTable:
        return write_lines(self.draft.lines, prefill=True)

    def done_url(self) -> str:
        return url_of("contract", self.contract.pk)


class WeekImporter(PriceImporter):
    key = "prices"
    title = _("申出単価")
    options_form = WeekOptions

    def make_draft(self) -> WeekDraft:
        [schedule] = schedules([self.contract])
        return WeekDraft(
            self.contract, self.options.get("week") or schedule.open_week(self.now) or schedule.last_week, self.now
        )

    def submit(self, entries: Sequence[PriceEntry], **who: Any) -> None:
        register_week(week=self.draft.week, entries=entries, **who)


class ChangeImporter(PriceImporter):
    key = "price-changes"
    title = _("申出単価の変更")
    options_form = ChangeOptions

    def make_draft(self) -> ChangeDraft:
        return ChangeDraft(self.contract, self.options.get("week") or week_of(day_of(self.now)), self.now)

    def submit(self, entries: Sequence[PriceEntry], **who: Any) -> None:
        if self.draft.terms.by_agreement:
            request_change(week=self.draft.week, entries=entries, reason=self.options["reason"], **who)
        else:
            change_week(week=self.draft.week, entries=entries, **who)


class MissingImporter(PriceImporter):
    key = "missing-prices"
    title = _("不足する単価の申請")
    options_form = MissingOptions

    def make_draft(self) -> GapDraft:
        week = self.options.get("week") or week_of(nearest_day(self.contract, day_of(self.now)))
        return GapDraft(self.contract, week, self.now)

    def submit(self, entries: Sequence[PriceEntry], **who: Any) -> None:
        request_supply(week=self.draft.week, entries=entries, reason=self.options["reason"], **who)


class InitialImporter(PriceImporter):
    key = "initial-prices"
    title = _("初期登録単価")

    def make_draft(self) -> WeekDraft:
        return InitialDraft(self.contract, self.now)

    def submit(self, entries: Sequence[PriceEntry], **who: Any) -> None:
        register_initial(entries=entries, **who)
