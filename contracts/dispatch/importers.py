"""The uploads of starts, overpower runs, past activations and trades. Each file is the bundle's table of that name."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from datetime import date
from typing import Any

from django import forms
from django.core.exceptions import ValidationError
from django.urls import reverse
from django.utils.translation import gettext
from django.utils.translation import gettext_lazy as _

from contracts.common.errors import Refusal
from contracts.common.importers import Importer, Preview
from contracts.common.validators import validate_year
from contracts.dispatch.exports import BIDS, write_bids
from contracts.dispatch.forms.records import PastForm
from contracts.dispatch.models import Activation, Overpower, Start
from contracts.dispatch.rules.activations import ACTIVATION_FIELDS, activation_changes, check_past, check_replaceable
from contracts.dispatch.rules.bidding import placed_warnings_for
from contracts.dispatch.rules.comparison import Changes
from contracts.dispatch.rules.starts import check_unit_record, unit_record_changes, unsaved_rows
from contracts.dispatch.rules.storage import values_of
from contracts.dispatch.rules.trades import Bid, bid_of, check_bid, trade_changes
from contracts.dispatch.selectors import issued_warnings
from contracts.dispatch.services import activations, starts, trades
from contracts.parties.models import Role
from contracts.registry.models import SIGNED, Contract
from contracts.tabular import events
from contracts.tabular.reading import FileReading
from contracts.tabular.table import Spec
from contracts.tabular.writing import OutputTable
from contracts.terms.clock import day_of
from contracts.terms.records import Record


def read_bids(reading: FileReading) -> list[Bid]:
    return events.read_trades(reading, BIDS, Bid)


@dataclass(frozen=True)
class ParsedRecords:
    records: list[Any]
    changes: Changes


class DispatchImporter(Importer[ParsedRecords]):
    """Rows that are already stored are not checked again, so even a loaded contract's export goes back in."""

    api_area = "dispatch"
    roles = (Role.CLERK,)
    statuses = SIGNED
    provision = ""
    spec: Spec
    page_form: type[forms.Form] = forms.Form  # the form that enters one record by hand
    write: Any  # the table's writer
    _ready: Any = None  # what `prepare` has made

    @classmethod
    def applies_to(cls, contract: Contract) -> bool:
        return bool(getattr(contract.form, cls.provision))

    def passes(self, reading: FileReading, record: Any, check: Callable[..., None], *args: Any) -> bool:
        """Whether a row passes `check` and the page's field checks. One that fails is left out only on confirmation."""
        try:
            check(*args)
            self._check_cells(record)
        except Refusal as refusal:
            reading.skip(str(refusal), row=record.row, column=_header(reading, refusal.field))
            return False
        return True

    def _check_cells(self, record: Record) -> None:
        """Hold dates and texts to the page's limits. The rules hold numbers to those of their columns."""
        for column in self.spec.columns:
            value, field = getattr(record, column.key), self.page_form.base_fields.get(column.key)
            try:
                if isinstance(value, date):
                    validate_year(value)
                elif isinstance(field, forms.CharField):
                    field.run_validators(value)
            except ValidationError as error:
                raise Refusal(" ".join(error.messages), field=column.key) from None

    def preview(self, data: ParsedRecords) -> Preview:
        changes = data.changes
        marked = [(_("追加"), each) for each in changes.added] + [(_("訂正"), each) for _row, each in changes.replaced]
        return self._preview(changes, marked)

    def _preview(self, changes: Changes, marked: Sequence[tuple[Any, Any]]) -> Preview:
        headers, rows = self.write(each for _mark, each in marked)
        return Preview(
            added=len(changes.added),
            replaced=len(marked) - len(changes.added),
            unchanged=changes.unchanged,
            headers=[gettext("変更"), *headers],
            rows=[[str(mark), *row] for (mark, _each), row in zip(marked, rows, strict=True)],
        )

    def template(self) -> OutputTable:
        return self.write([])

    def done_url(self) -> str:
        return reverse(f"dispatch:{self.key}", args=[self.contract.pk])


def _header(reading: FileReading, key: str | None) -> str:
    """The column as the file names it."""
    return next((header for header, read_as in reading.columns.items() if read_as == key), "")


def _without(records: Sequence[Any], dropped: Sequence[Any]) -> list[Any]:
    rows = {each.row for each in dropped}
    return [each for each in records if each.row not in rows]


class UnitRecordImporter(DispatchImporter):
    provision = "energy"
    model: Any
    parse: Any  # the table's reader

    def read(self, reading: FileReading) -> ParsedRecords:
        records = self.parse(reading)
        changes = unit_record_changes(self.contract, self.model, records)
        new = changes.new
        rows = unsaved_rows(self.contract, self.model, new)
        checked = zip(new, rows, strict=True)
        bad = [
            each
            for each, row in checked
            if not self.passes(reading, each, check_unit_record, self.contract, row, self.now)
        ]
        records = _without(records, bad)
        for warning in issued_warnings(self.contract, day_of(min(row.span[0] for row in rows))) if rows else ():
            reading.warn(warning)
        return ParsedRecords(records, unit_record_changes(self.contract, self.model, records) if bad else changes)

    def prepare(self, data: ParsedRecords) -> None:
        self._ready = starts.Import(
            actor=self.user, contract=self.contract, model=self.model, changes=data.changes, now=self.now
        )

    def commit(self, data: ParsedRecords) -> None:
        if not self._ready:
            self.prepare(data)
        self._ready.write(str(self.upload))


class StartImporter(UnitRecordImporter):
    key, model, spec = "starts", Start, events.STARTS
    title = _("起動")
    help = _(
        "1行に1件の起動です。記録番号か、設備・区分・起動日時が同じ記録があれば訂正します。ファイルにない記録は削除しません。"
    )
    parse, write = staticmethod(events.read_starts), staticmethod(events.write_starts)


class OverpowerImporter(UnitRecordImporter):
    key, model, spec = "overpower", Overpower, events.OVERPOWER
    title = _("OP運転")
    help = _(
        "1行に1件のOP運転です。記録番号か、設備と開始が同じ記録があれば訂正します。ファイルにない記録は削除しません。"
    )
    parse, write = staticmethod(events.read_overpower), staticmethod(events.write_overpower)


class ActivationImporter(DispatchImporter):
    key, provision = "activations", "supply"
    spec, page_form = events.ACTIVATIONS, PastForm
    title = _("指令の事後登録")
    help = _(
        "過去の市場供出指示と発動指令です。記録番号か、区分と開始が同じ事後登録があれば訂正します。甲が辞退した要請は含めません。"
    )
    write = staticmethod(events.write_activations)

    def read(self, reading: FileReading) -> ParsedRecords:
        records = events.read_activations(reading)
        changes = activation_changes(self.contract, records)
        bad = [each for row, each in changes.replaced if not self.passes(reading, each, check_replaceable, row)]
        for each in _without(changes.new, bad):
            row = Activation(contract=self.contract, **values_of(each, *ACTIVATION_FIELDS))
            if not self.passes(reading, each, check_past, self.contract, row, self.now):
                bad.append(each)
        for warning in issued_warnings(self.contract, self.contract.start) if changes.new else ():
            reading.warn(warning)
        records = _without(records, bad)
        return ParsedRecords(records, activation_changes(self.contract, records))

    def commit(self, data: ParsedRecords) -> None:
        activations.import_records(actor=self.user, contract=self.contract, given=data.records, now=self.now)


class TradeImporter(DispatchImporter):
    key, provision, roles = "trades", "supply", (Role.OPERATOR,)
    spec = BIDS
    title = _("入札・約定")
    help = _("1行に1件の入札です。ファイルにある受渡日と市場の組ごとに、報告済みの内容をすべて置き換えます。")
    write = staticmethod(write_bids)

    def _changes(self, bids: Sequence[Bid]) -> Changes:
        return trade_changes(self.contract, {(bid.day, bid.market) for bid in bids}, bids)

    def read(self, reading: FileReading) -> ParsedRecords:
        bids = read_bids(reading)
        bad = [
            bid
            for bid in self._changes(bids).new
            if not self.passes(reading, bid, check_bid, self.contract, bid, self.now)
        ]
        bids = _without(bids, bad)
        changes = self._changes(bids)
        if days := {each.day for each in (*changes.new, *changes.untouched)}:
            books = {(bid.day, bid.market) for bid in bids}
            kept = [
                bid_of(row) for row in self.contract.trades.filter(day__in=days) if (row.day, row.market) not in books
            ]
            after = [*kept, *(bid for bid in bids if bid.day in days)]
            for message, bid, figure in placed_warnings_for(self.contract, days, after):
                row = bid.row if bid else None  # a stored bid has none
                reading.warn(message, row=row, column=_header(reading, figure) if row else "")
            for warning in issued_warnings(self.contract, min(days)):
                reading.warn(warning)
        return ParsedRecords(bids, changes)

    def preview(self, data: ParsedRecords) -> Preview:
        changes = data.changes
        marked = [(_("削除"), bid_of(row)) for row in changes.untouched]
        marked += [(_("訂正"), each) for _row, each in changes.replaced] + [(_("追加"), each) for each in changes.added]
        return self._preview(changes, marked)

    def prepare(self, data: ParsedRecords) -> None:
        self._ready = trades.Report(actor=self.user, contract=self.contract, changes=data.changes, now=self.now)

    def commit(self, data: ParsedRecords) -> None:
        if not self._ready:
            self.prepare(data)
        self._ready.write()
