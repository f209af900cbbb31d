"""A clerk's file becomes records as it stands. An operator's goes through the same steps as the pages."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field, replace
from decimal import Decimal
from itertools import chain, islice, starmap
from typing import Any

from django import forms
from django.db.models import Q
from django.urls import reverse
from django.utils.translation import gettext_lazy as _

from contracts.common import formats
from contracts.common.errors import Refusal
from contracts.common.forms import FlagField
from contracts.common.importers import PREVIEW_ROWS, Importer, Preview
from contracts.outages.importers.layouts import TABLE, UploadedOutage, read_uploaded_outages
from contracts.outages.importers.matching import Matched, gives_real_end, match, overlaps
from contracts.outages.models import Draft, Outage, Proposal
from contracts.outages.rules import checks
from contracts.outages.rules.errors import DuplicateOutage
from contracts.outages.rules.spans import format_outage
from contracts.outages.rules.stoppage import Stoppage
from contracts.outages.selectors.register import Register
from contracts.outages.services.batches import Batch
from contracts.outages.services.loading import AssumedEnds, as_reported, prepare_records, prepare_reports
from contracts.parties.models import Role, Side
from contracts.registry.models import SIGNED
from contracts.tabular.reading import FileReading
from contracts.terms import records
from contracts.terms.text import msg

HEADERS = (
    _("取込"),
    _("設備ID"),
    _("区分"),
    _("開始"),
    _("終了"),
    _("提供可能電力[kW]"),
    _("免除理由"),
    _("いまの記録"),
)


def _preview_row(action: Any, entry: UploadedOutage, existing: Outage | None) -> list[Any]:
    row = entry.row
    was = f"{existing.number} {existing.kind_label} {format_outage(existing)}" if existing else None
    kind = _("計画停止") if row.planned else _("計画外停止")
    end = formats.noted(formats.moment(row.end), _("未確認")) if entry.assumed and row.end else row.end
    return [str(action), row.unit, str(kind), row.start, end, row.available_kw, row.exemption, was]


def _preview_rows(*groups: Iterable[tuple[Any, UploadedOutage, Outage | None]]) -> list[list[Any]]:
    """The rows that are shown, and one more to tell that there are others."""
    return list(starmap(_preview_row, islice(chain(*groups), PREVIEW_ROWS + 1)))


def _assumed(new: Iterable[UploadedOutage], paired: Iterable[tuple[UploadedOutage, Outage]]) -> AssumedEnds:
    return {entry.row: entry.assumed for entry in (*new, *(entry for entry, _outage in paired)) if entry.assumed}


class _OutageFile(Importer[Any]):
    api_area = "outages"
    statuses = SIGNED
    _ready: Batch | None = None

    def _batch(self, data: Any) -> Batch:
        raise NotImplementedError

    def prepare(self, data: Any) -> None:
        self._ready = self._batch(data)

    def commit(self, data: Any) -> None:
        (self._ready or self._batch(data)).write(str(self.upload))

    def template(self) -> tuple[Sequence[Any], Sequence[Sequence[Any]]]:
        return TABLE.headers, []

    def done_url(self) -> str:
        return reverse("outages:contract", args=[self.contract.pk])


class RecordOptions(forms.Form):
    exempt_grid = FlagField(label=_("HJKSの「送電線等制約」を、乙の責による停止として免除する"), required=False)


class OutageRecordImporter(_OutageFile):
    key = "outages"
    title = _("停止の記録")
    help = _(
        "ひな形の形式の表か、発電情報公開システム（HJKS）の停止情報をそのまま取り込めます。"
        "承認を経ずに精算に反映され、提供者に通知されます。"
    )
    roles = (Role.CLERK,)
    side = Side.TSO
    options_form = RecordOptions

    def read(self, reading: FileReading) -> Matched:
        entries = read_uploaded_outages(reading, self.contract, exempt_grid=self.options.get("exempt_grid", False))
        found = match(self.contract, entries, self.now)
        outages = Outage.objects.filter(unit__contract=self.contract).order_by()
        # What the parties reported or agreed on here is changed only by both of them.
        by_hand = outages.filter(Q(import_digest="") | Q(proposals__isnull=False) | Q(reliefs__isnull=False))
        settled = set(by_hand.values_list("pk", flat=True))
        replacing = []
        for entry, outage in found.differing:
            same_terms = (entry.row.available_kw, entry.row.exemption) == (outage.available_kw, outage.exemption)
            if outage.pk in settled and same_terms and gives_real_end(entry, outage, self.now):
                found.recovered.append((entry, outage))
            elif outage.pk in settled:
                problem = msg(
                    "画面で登録・変更した %(number)s と内容が異なります。直すには、その停止の画面から訂正を申請してください。",
                    number=outage.number,
                )
                reading.skip(problem, row=entry.row.row)
            elif entry.assumed not in ("", Outage.Assumed.DATE_ONLY) and outage.end and not outage.end_assumed:
                problem = msg(
                    "%(number)s には実績の終了が記録されているため、復旧予定日では置き換えません。",
                    number=outage.number,
                )
                reading.skip(problem, row=entry.row.row, column=entry.column("end"))
            else:
                replacing.append((entry, outage))
        found.differing = replacing
        for entry in (*found.new, *(entry for entry, _outage in replacing)):
            if entry.row.exemption and not entry.row.end:
                problem = msg(
                    "終了のない停止の免除です。取り込んだ後に、停止の画面で免除する期間の終了を決めてください。"
                )
                reading.warn(problem, row=entry.row.row, column=entry.column("end"))
        counted = [outage for outage in found.stored if outage.pk in settled and outage.counts]
        entries_of = {id(entry.row): entry for entry in found.new}
        for row, other in overlaps((entry.row for entry in found.new), counted):
            problem = msg("登録済みの %(number)s と重なります。別の停止として追加します。", number=other.number)
            reading.warn(problem, row=row.row, column=entries_of[id(row)].column("start"))
        return found

    def preview(self, data: Matched) -> Preview:
        rows = _preview_rows(
            ((_("置換"), entry, outage) for entry, outage in data.differing),
            ((_("復旧を報告"), entry, outage) for entry, outage in data.recovered),
            ((_("追加"), entry, None) for entry in data.new),
        )
        replaced = len(data.differing) + len(data.recovered)
        return Preview(added=len(data.new), replaced=replaced, unchanged=data.unchanged, headers=HEADERS, rows=rows)

    def _batch(self, data: Matched) -> Batch:
        return prepare_records(
            actor=self.user,
            contract=self.contract,
            new=[(entry.row, entry.reason) for entry in data.new],
            corrected=[(entry.row, outage) for entry, outage in data.differing],
            recovered=[(entry.row, outage) for entry, outage in data.recovered],
            assumed=_assumed(data.new, data.differing),
            now=self.now,
        )


@dataclass
class Reported:
    """What an operator's file adds, and which ongoing outages it ends."""

    unchanged: int = 0
    new: list[UploadedOutage] = field(default_factory=list)
    recovered: list[tuple[UploadedOutage, Outage]] = field(default_factory=list)


class OutageReportImporter(_OutageFile):
    key = "outage-reports"
    title = _("停止計画・計画外停止")
    help = _(
        "ひな形の形式の表か、発電情報公開システム（HJKS）の停止情報をそのまま取り込めます。"
        "計画停止は下書きになり、まとめて提出できます。計画外停止は、取り込んだ時点で乙に報告されます。"
    )
    roles = (Role.OPERATOR,)
    side = Side.PROVIDER

    def _known_plans(self) -> set[tuple[Any, ...]]:
        values = ("start", "end", "available_kw")
        drafts = Draft.objects.filter(unit__contract=self.contract).values_list("unit__code", *values)
        asked = Proposal.objects.filter(outage__unit__contract=self.contract).values_list("outage__unit__code", *values)
        return {*drafts, *asked}

    def read(self, reading: FileReading) -> Reported:
        self.register = Register(self.contract)
        matched = match(self.contract, read_uploaded_outages(reading, self.contract), self.now)
        found, known = Reported(matched.unchanged, recovered=matched.recovered), self._known_plans()
        reported = {(outage.unit.code, outage.start): outage for outage in matched.stored if not outage.planned}
        for entry, outage in [*matched.differing, *((entry, None) for entry in matched.new)]:
            row = entry.row
            identity = (row.unit, row.start, row.end, row.available_kw) if row.planned else (row.unit, row.start)
            existing = outage or (None if row.planned else reported.get((row.unit, row.start)))
            if identity in known or (existing and not row.planned and self._says_the_same(existing, row)):
                found.unchanged += 1
                continue
            try:
                self._sort(reading, entry, existing, found)
            except Refusal as refusal:
                reading.skip(str(refusal), row=row.row)
            else:
                known.add(identity)
        return found

    def _says_the_same(self, outage: Outage, row: records.Outage) -> bool:
        return (outage.start, outage.end) == (row.start, as_reported(row, self.now)[0].end)

    def _ends(self, outage: Outage, entry: UploadedOutage) -> bool:
        """Whether a row ends an outage that is going on, or has a real or a newer end for one that was assumed."""
        row = entry.row
        if outage.start != row.start or not row.end:
            return False
        if outage.has_assumed_end and row.planned == outage.planned:
            return row.end <= self.now or (not row.planned and row.start <= self.now)
        return outage.is_ongoing and row.end <= self.now

    def _sort(self, reading: FileReading, entry: UploadedOutage, existing: Outage | None, found: Reported) -> None:
        row, unit = entry.row, self.register.units[entry.row.unit]
        if existing and self._ends(existing, entry):
            found.recovered.append((entry, existing))
            return
        if existing:
            problem = _("登録済みの %(number)s と内容が異なります。その停止の画面から変更・訂正を申請してください。")
            raise DuplicateOutage(problem % {"number": existing.number})
        kept = row
        if row.exemption or (row.available_kw and not row.planned):
            kept = replace(row, exemption="", available_kw=row.available_kw if row.planned else Decimal(0))
        if row.planned:
            checks.check_plan(self.contract, unit, Stoppage.of(kept), self.now, register=self.register)
        else:
            checks.check_report(self.contract, unit, *as_reported(kept, self.now), self.now, self.register)
        if kept is not row:
            reading.warn(
                msg("免除と、計画外停止の提供可能電力は取り込みません。停止の画面から申請してください。"),
                row=row.row,
                column=entry.column("exemption" if row.exemption else "available_kw"),
            )
            entry = replace(entry, row=kept)
        found.new.append(entry)

    def preview(self, data: Reported) -> Preview:
        rows = _preview_rows(
            ((_("復旧を報告"), entry, outage) for entry, outage in data.recovered),
            ((_("下書き") if entry.row.planned else _("報告"), entry, None) for entry in data.new),
        )
        return Preview(
            added=len(data.new), replaced=len(data.recovered), unchanged=data.unchanged, headers=HEADERS, rows=rows
        )

    def _batch(self, data: Reported) -> Batch:
        return prepare_reports(
            actor=self.user,
            contract=self.contract,
            new=[(entry.row, entry.reason) for entry in data.new],
            recovered=[(entry.row, outage) for entry, outage in data.recovered],
            assumed=_assumed(data.new, data.recovered),
            now=self.now,
        )
