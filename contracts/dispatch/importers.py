from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

from django.utils.translation import gettext
from django.utils.translation import gettext_lazy as _

from contracts.common.errors import Refusal
from contracts.common.importers import Importer, Preview
from contracts.dispatch.exports import read_bids, write_bids
from contracts.dispatch.models import Activation, Overpower, Start
from contracts.dispatch.rules.bidding import warnings_for
from contracts.dispatch.rules.trades import Bid, bid_of
from contracts.dispatch.services import activations, starts, trades
from contracts.dispatch.services.base import Changes, issued_warnings
from contracts.dispatch.services.loading import values_of
from contracts.dispatch.views.base import url_of
from contracts.parties.models import Role
from contracts.registry.models import SIGNED, Contract
from contracts.tabular import events
from contracts.tabular.reading import Reading
from contracts.tabular.writing import Table
from contracts.terms.clock import day_of


@dataclass(frozen=True)
class Parsed:
    records: list[Any]
    changes: Changes


class RecordImporter(Importer[Parsed]):
    """Rows that are already stored are not checked again, so even a loaded contract's export goes back in."""

    api_area = "dispatch"
    roles = (Role.CLERK,)
    statuses = SIGNED
    provision = ""
    write: Any  # the table's writer

    @classmethod
    def applies_to(cls, contract: Contract) -> bool:
        return bool(getattr(contract.form, cls.provision))

    def passes(self, reading: Reading, record: Any, check: Callable[..., None], *args: Any) -> bool:
        """A row that the contract cannot take is listed, and left out only on confirmation."""
        try:
            check(*args)
        except Refusal as refusal:
            reading.skip(str(refusal), row=record.row)
            return False
        return True

    def preview(self, data: Parsed) -> Preview:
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

    def template(self) -> Table:
        return self.write([])

    def done_url(self) -> str:
        return url_of(self.key, self.contract)


def _without(records: Sequence[Any], dropped: Sequence[Any]) -> list[Any]:
    rows = {each.row for each in dropped}
    return [each for each in records if each.row not in rows]


class RunningImporter(RecordImporter):
    provision = "energy"
    model: Any
    parse: Any  # the table's reader

    def read(self, reading: Reading) -> Parsed:
        records = self.parse(reading)
        new = starts.changes_from(self.contract, self.model, records).new
        rows = starts.rows_from(self.contract, self.model, new)
        checked = zip(new, rows, strict=True)
        bad = [
            each for each, row in checked if not self.passes(reading, each, starts.check, self.contract, row, self.now)
        ]
        records = _without(records, bad)
        for warning in issued_warnings(self.contract, day_of(min(row.span[0] for row in rows))) if rows else ():
            reading.warn(warning)
        return Parsed(records, starts.changes_from(self.contract, self.model, records))

    def commit(self, data: Parsed) -> None:
        starts.import_records(
            actor=self.user,
            contract=self.contract,
            model=self.model,
            given=data.records,
            source=str(self.upload),
            now=self.now,
        )


class StartImporter(RunningImporter):
    key, model = "starts", Start
    title = _("起動")
    help = _(
        "1行に1件の起動です。記録番号か、設備・区分・起動日時が同じ記録があれば訂正します。ファイルにない記録は削除しません。"
    )
    parse, write = staticmethod(events.read_starts), staticmethod(events.write_starts)


class OverpowerImporter(RunningImporter):
    key, model = "overpower", Overpower
    title = _("OP運転")
    help = _(
        "1行に1件のOP運転です。記録番号か、設備と開始が同じ記録があれば訂正します。ファイルにない記録は削除しません。"
    )
    parse, write = staticmethod(events.read_overpower), staticmethod(events.write_overpower)


class ActivationImporter(RecordImporter):
    key, provision = "activations", "supply"
    title = _("指令の事後登録")
    help = _(
        "過去の市場供出指示と発動指令です。記録番号か、区分と開始が同じ事後登録があれば訂正します。甲が辞退した要請は含めません。"
    )
    write = staticmethod(events.write_activations)

    def read(self, reading: Reading) -> Parsed:
        records = events.read_activations(reading)
        changes = activations.changes_from(self.contract, records)
        bad = [
            each for row, each in changes.replaced if not self.passes(reading, each, activations.check_replaceable, row)
        ]
        for each in _without(changes.new, bad):
            row = Activation(contract=self.contract, **values_of(each, *activations.FIELDS))
            if not self.passes(reading, each, activations.check_past, self.contract, row, self.now):
                bad.append(each)
        for warning in issued_warnings(self.contract, self.contract.start) if changes.new else ():
            reading.warn(warning)
        records = _without(records, bad)
        return Parsed(records, activations.changes_from(self.contract, records))

    def commit(self, data: Parsed) -> None:
        activations.import_records(actor=self.user, contract=self.contract, given=data.records, now=self.now)


class TradeImporter(RecordImporter):
    key, provision, roles = "trades", "supply", (Role.OPERATOR,)
    title = _("入札・約定")
    help = _("1行に1件の入札です。ファイルにある受渡日と市場の組ごとに、報告済みの内容をすべて置き換えます。")
    write = staticmethod(write_bids)

    def _changes(self, bids: Sequence[Bid]) -> Changes:
        return trades.changes_from(self.contract, {(bid.day, bid.market) for bid in bids}, bids)

    def read(self, reading: Reading) -> Parsed:
        bids = read_bids(reading)
        bad = [
            bid
            for bid in self._changes(bids).new
            if not self.passes(reading, bid, trades.check, self.contract, bid, self.now)
        ]
        bids = _without(bids, bad)
        changes = self._changes(bids)
        if days := {each.day for each in (*changes.new, *changes.untouched)}:
            books = {(bid.day, bid.market) for bid in bids}
            kept = [
                bid_of(row) for row in self.contract.trades.filter(day__in=days) if (row.day, row.market) not in books
            ]
            after = [*kept, *(bid for bid in bids if bid.day in days)]
            warnings: list[Any] = [
                *warnings_for(self.contract, days, after),
                *issued_warnings(self.contract, min(days)),
            ]
            for warning in warnings:
                reading.warn(warning)
        return Parsed(bids, changes)

    def preview(self, data: Parsed) -> Preview:
        changes = data.changes
        marked = [(_("削除"), bid_of(row)) for row in changes.untouched]
        marked += [(_("訂正"), each) for _row, each in changes.replaced] + [(_("追加"), each) for each in changes.added]
        return self._preview(changes, marked)

    def commit(self, data: Parsed) -> None:
        books = {(bid.day, bid.market) for bid in data.records}
        trades.report(actor=self.user, contract=self.contract, books=books, bids=data.records, now=self.now)
