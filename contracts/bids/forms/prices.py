"""The grid as a form. Its cells are read by hand, since a thousand units make fifteen thousand of them."""

from collections.abc import Iterator, Sequence
from decimal import Decimal
from functools import cached_property
from typing import Any

from django import forms
from django.utils.html import format_html
from django.utils.translation import gettext
from django.utils.translation import gettext_lazy as _

from contracts.bids.forms import grid
from contracts.bids.rules.drafts import ChangeDraft, InitialDraft, PriceLine, WeekDraft
from contracts.bids.rules.errors import DeadlinePassed
from contracts.bids.rules.gaps import GapLine
from contracts.bids.rules.labels import some_of, span_label
from contracts.bids.rules.prices import PriceEntry, Prices
from contracts.bids.selectors.sheets import latest_serial
from contracts.common.formats import day, moment, number
from contracts.common.forms import DateTimeField, reason_field
from contracts.tabular import cells
from contracts.terms.clock import day_of

LISTED_ERRORS = 30
LISTED_WARNINGS = 50


class GridSection:
    """One contract's share of the grid."""

    def __init__(self, draft: WeekDraft, data: Any) -> None:
        self.draft, self.data, self.refusal = draft, data, draft.refusal()
        self.marker = f"seen-{draft.contract.pk}"
        self.sent = self.marker in data
        self.errors: dict[PriceLine, dict[str, str]] = {}
        self.chosen: list[tuple[PriceLine, Prices]] = []  # what would be recorded
        self.untouched: list[tuple[PriceLine, Prices]] = []
        self.blank: list[PriceLine] = []

    @cached_property
    def seen(self) -> int:
        if not self.sent:
            return latest_serial(self.draft.contract)
        text = self.data[self.marker]
        return int(text) if text.isdecimal() and len(text) < 10 else 0

    def _entered(self, line: PriceLine) -> dict[str, str] | None:
        names = {cell: f"p-{line.key}-{cell}" for cell in line.part.cells}
        return {cell: self.data[name] for cell, name in names.items() if name in self.data} or None

    def read(self) -> Iterator[str]:
        """Sort the lines into chosen, untouched and blank, giving a message for each cell at fault."""
        for line in self.draft.lines:
            if line.locked:
                continue
            if (entered := self._entered(line)) is None:
                problem = gettext("%(unit)s は、この画面を開いた後に契約内容が変わりました。単価を確かめてください。")
                yield problem % {"unit": line}
                continue
            values: dict[str, Decimal] = {}
            errors = {}
            for cell, text in entered.items():
                try:
                    if not cells.is_blank(text):
                        values[cell] = grid.read_cell(cell, text)
                except cells.CellError as error:
                    errors[cell] = str(error)
            if not values and not errors and not line.held:
                self.blank.append(line)
                continue
            errors = {cell: str(fault) for cell, fault in line.part.faults(values)} | errors
            if errors:
                self.errors[line] = errors
                for cell, problem in errors.items():
                    place = f"{line} {line.part.cell_label(cell)}"
                    yield format_html('<a href="#p-{}-{}">{}: {}</a>', line.key, cell, place, problem)
            else:
                prices = line.part.prices_of(values)
                (self.untouched if self.draft.was_registered(line, prices) else self.chosen).append((line, prices))

    @property
    def entries(self) -> list[PriceEntry]:
        return [line.entry(prices) for line, prices in self.chosen]

    def _block(self, line: PriceLine, values: dict[str, str], **options: Any) -> grid.PriceBlock:
        notes = [gettext("%(day)s から") % {"day": day(line.day)}] if line.divided else []
        if line.part.cap is not None:
            notes.append(gettext("上限 %(cap)s円") % {"cap": number(line.part.cap, 2)})
        return grid.PriceBlock(
            line.part, values, grid.cell_texts(line.base_cells) if line.base else None, notes, **options
        )

    def _badge(self, line: PriceLine) -> tuple[str, str]:
        if line.locked:
            return gettext("変更できません"), "neutral"
        if isinstance(line, GapLine):
            return gettext("不足あり"), "warn"
        if line.outdated:
            return gettext("区分変更あり"), "warn"
        if line.held:
            return gettext("登録済み"), "good"
        if not line.usual:
            return gettext("未登録"), "warn"
        if line.usual.initial and not isinstance(self.draft, InitialDraft):
            return gettext("未登録・初期登録単価を表示"), "warn"
        return gettext("未登録・前回の単価を表示"), "warn"

    def editor(self) -> dict[str, Any]:
        blocks = [
            self._block(
                line,
                self._entered(line) or grid.cell_texts(line.base_cells),
                badge=None if self.refusal else self._badge(line),
                prefix="" if line.locked or self.refusal else f"p-{line.key}",
                errors=self.errors.get(line, {}),
            )
            for line in self.draft.lines
        ]
        return grid.table(blocks, self.draft.contract.number)

    def outcome(self) -> dict[str, Any] | None:
        """The table of the prices that apply, once the deadline has passed."""
        if not isinstance(self.refusal, DeadlinePassed) or isinstance(self.draft, InitialDraft):
            return None
        label = gettext("%(contract)s に適用する単価") % {"contract": self.draft.contract.number}
        return grid.in_force_table(self.draft, self.draft.lines, label)

    @cached_property
    def difference(self) -> dict[str, Any]:
        blocks = [self._block(line, grid.cell_texts(line.part.cells_of(prices))) for line, prices in self.chosen]
        for block in blocks:
            block.old = block.old or {}  # a unit's first prices are all new
        return grid.table(blocks, self.draft.contract.number) | {"changes": sum(block.changes for block in blocks)}

    def warnings(self) -> Iterator[Any]:
        if self.blank:
            yield gettext("%(units)s は空欄のため、登録しません。") % {"units": some_of(self.blank)}
        if self.chosen:
            yield from self.draft.cautions()
        for line, prices in self.chosen:
            yield from line.warnings(prices)


class GridForm(forms.Form):
    def __init__(self, *, drafts: Sequence[WeekDraft], follows_kept_bid: bool = False, **kwargs: Any) -> None:
        super().__init__(**kwargs)
        self.follows_kept_bid = follows_kept_bid
        self.sections = [GridSection(draft, self.data) for draft in drafts]

    @property
    def is_open(self) -> bool:
        return any(not section.refusal for section in self.sections)

    @property
    def submitting(self) -> list[GridSection]:
        return [section for section in self.sections if section.chosen]

    def clean(self) -> None:
        problems: list[str] = []
        for section in self.sections:
            if section.sent:
                problems += [str(section.refusal)] if section.refusal else section.read()
        for problem in _at_most(problems, LISTED_ERRORS):
            self.add_error(None, problem)
        if not problems:
            if not self.submitting:
                self._restate()
            self.choose()
            if not self.submitting and not self.errors:
                registered = any(section.untouched for section in self.sections)
                same = gettext("登録済みの単価と同じです。登録し直す必要はありません。")
                self.add_error(None, same if registered else gettext("単価を入力してください。"))

    def _restate(self) -> None:
        """A grid that is sent as it stands calls off an earlier bid that its sender could not see on it."""
        for section in self.sections:
            section.chosen = [
                (line, prices)
                for line, prices in section.untouched
                if self.follows_kept_bid or not line.is_unchanged(prices)
            ]

    def choose(self) -> None:
        """A subclass may change here which lines are recorded."""

    def warnings(self) -> list[Any]:
        found = []
        for section in self.sections:
            named = f"{section.draft.contract.number} " if len(self.sections) > 1 else ""
            found += [f"{named}{warning}" for warning in section.warnings()]
        return _at_most(found, LISTED_WARNINGS)


def _at_most(messages: list[str], most: int) -> list[str]:
    rest = len(messages) - most
    return messages if rest <= 0 else [*messages[:most], gettext("ほか%(count)s件あります。") % {"count": rest}]


class ChangeForm(GridForm):
    start = DateTimeField(label=_("適用開始"), required=False)
    end = DateTimeField(label=_("適用終了"), required=False, help_text=_("空欄なら、この週の終わりまで。"))

    def __init__(self, **kwargs: Any) -> None:
        super().__init__(**kwargs)
        self.section = self.sections[0]
        draft = self.section.draft
        self.timed = ChangeDraft(draft.contract, draft.week, draft.now)
        hint = gettext("空欄なら、ゲートクローズ前の最初のコマ（いまは %(first)s）から。")
        self.fields["start"].help_text = hint % {"first": moment(draft.span[0])}
        for field in self.fields.values():
            field.widget.attrs["data-step"] = 1800

    def choose(self) -> None:
        section, timed = self.section, self.timed
        timed.start, timed.end = self.cleaned_data.get("start"), self.cleaned_data.get("end")
        if refusal := timed.refusal():
            self.add_error(refusal.field if refusal.field in self.fields else None, str(refusal))
        # Today's prices, sent as they are, call off a change that was set for later.
        offered = section.chosen or [pair for pair in section.untouched if timed.displaces(pair[0])]
        start, end = timed.span
        section.chosen = [(line, prices) for line, prices in offered if line.part.start < end and start < line.part.end]

    @property
    def entries(self) -> list[PriceEntry]:
        start = self.timed.span[0]
        return [
            PriceEntry(line.part.unit.pk, prices, day_of(max(start, line.part.start)))
            for line, prices in self.section.chosen
        ]

    def warnings(self) -> list[Any]:
        overwritten = [
            gettext("%(unit)s: 先に登録した %(span)s の変更（%(number)s）のうち、重なる部分を置き換えます。")
            % {"unit": line, "span": span_label(sheet.start, sheet.end), "number": sheet.receipt}
            for line, _prices in self.section.chosen
            for sheet in self.timed.displaces(line)
        ]
        return overwritten + super().warnings()


def request_reason_field() -> forms.Field:
    return reason_field(_("協議を申請する理由"))


class RequestForm(GridForm):
    reason = request_reason_field()


class PriceApprovalForm(forms.Form):
    answer = reason_field(_("コメント"), required=False)


class PriceRejectionForm(forms.Form):
    answer = reason_field(_("却下の理由"))


class RestoreForm(forms.Form):
    seen = forms.IntegerField(widget=forms.HiddenInput)
