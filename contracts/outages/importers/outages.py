"""A clerk's file becomes records as it stands. An operator's goes through the same steps as the pages."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from decimal import Decimal
from typing import Any

from django import forms
from django.db.models import Q
from django.urls import reverse
from django.utils.translation import gettext_lazy as _

from contracts.common.errors import Refusal
from contracts.common.importers import Importer, Preview
from contracts.outages.importers.layouts import TABLE, Entry, read_entries
from contracts.outages.importers.matching import Matched, match
from contracts.outages.models import Draft, Outage, Proposal
from contracts.outages.rules import checks
from contracts.outages.rules.checks import Stoppage
from contracts.outages.rules.spans import overlap
from contracts.outages.rules.warnings import period
from contracts.outages.services import plans, reports
from contracts.outages.services.base import tell
from contracts.outages.services.loading import import_records
from contracts.parties.models import Role, Side
from contracts.registry.models import SIGNED
from contracts.tabular.reading import Reading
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


def _line(action: Any, entry: Entry, standing: Outage | None = None) -> list[Any]:
    row = entry.row
    was = f"{standing.number} {standing.kind_label} {period(standing.start, standing.end)}" if standing else None
    kind = _("計画停止") if row.planned else _("計画外停止")
    return [str(action), row.unit, str(kind), row.start, row.end, row.available_kw, row.exemption, was]


class _OutageFile(Importer[Any]):
    api_area = "outages"
    statuses = SIGNED

    def template(self) -> tuple[Sequence[Any], Sequence[Sequence[Any]]]:
        return TABLE.headers, []

    def done_url(self) -> str:
        return reverse("outages:contract", args=[self.contract.pk])


class RecordOptions(forms.Form):
    exempt_grid = forms.BooleanField(
        label=_("HJKSの「送電線等制約」を、乙の責による停止として免除する"), required=False
    )


class RecordImporter(_OutageFile):
    key = "outages"
    title = _("停止の記録")
    help = _(
        "ひな形の形式の表か、発電情報公開システム（HJKS）の停止情報をそのまま取り込めます。"
        "承認を経ずに精算に反映され、提供者に通知されます。"
    )
    roles = (Role.CLERK,)
    side = Side.TSO
    options_form = RecordOptions

    def read(self, reading: Reading) -> Matched:
        entries = read_entries(reading, self.contract, exempt_grid=self.options.get("exempt_grid", False))
        found = match(self.contract, entries)
        outages = Outage.objects.filter(unit__contract=self.contract)
        # What the parties reported or agreed on here is changed only by both of them.
        by_hand = outages.filter(Q(import_digest="") | Q(proposals__isnull=False) | Q(reliefs__isnull=False))
        settled = {outage.pk: outage for outage in by_hand.distinct().select_related("unit")}
        for entry, outage in found.differing:
            if outage.pk in settled:
                problem = msg(
                    "画面で登録・変更した %(number)s と内容が異なります。直すには、その停止の画面から訂正を申請してください。",
                    number=outage.number,
                )
                reading.skip(problem, row=entry.row.row)
        found.differing = [(entry, outage) for entry, outage in found.differing if outage.pk not in settled]
        for row in (entry.row for entry in found.new):
            for other in settled.values():
                if other.counts and other.unit.code == row.unit and overlap(row.start, row.end, other.start, other.end):
                    reading.warn(
                        msg("登録済みの %(number)s と重なります。別の停止として追加します。", number=other.number),
                        row=row.row,
                    )
        return found

    def preview(self, data: Matched) -> Preview:
        rows = [_line(_("置換"), entry, outage) for entry, outage in data.differing]
        rows += [_line(_("追加"), entry) for entry in data.new]
        return Preview(
            added=len(data.new), replaced=len(data.differing), unchanged=data.unchanged, headers=HEADERS, rows=rows
        )

    def commit(self, data: Matched) -> None:
        import_records(
            actor=self.user,
            contract=self.contract,
            new=[(entry.row, entry.reason) for entry in data.new],
            corrected=[(entry.row, outage) for entry, outage in data.differing],
            source=str(self.upload),
            now=self.now,
        )


@dataclass
class Reported:
    unchanged: int = 0
    new: list[Entry] = field(default_factory=list)
    recovered: list[tuple[Entry, Outage]] = field(default_factory=list)


class ReportImporter(_OutageFile):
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

    def read(self, reading: Reading) -> Reported:
        self.by_code = {unit.code: unit for unit in self.contract.units.prefetch_related("terms")}
        matched = match(self.contract, read_entries(reading, self.contract))
        found, known = Reported(matched.unchanged), self._known_plans()
        forced = (
            Outage.objects.filter(unit__contract=self.contract, planned=False).select_related("unit").order_by("pk")
        )
        reported = {(outage.unit.code, outage.start): outage for outage in forced}
        for entry, outage in [*matched.differing, *((entry, None) for entry in matched.new)]:
            row = entry.row
            identity = (row.unit, row.start, row.end, row.available_kw) if row.planned else (row.unit, row.start)
            standing = outage or (None if row.planned else reported.get((row.unit, row.start)))
            if identity in known or (standing and not row.planned and self._says_the_same(standing, row)):
                found.unchanged += 1
                continue
            try:
                self._sort(reading, entry, standing, found)
            except Refusal as refusal:
                reading.skip(str(refusal), row=row.row)
            else:
                known.add(identity)
        return found

    def _says_the_same(self, outage: Outage, row: Any) -> bool:
        return (outage.start, outage.end) == (row.start, self._as_reported(row)[0].end)

    def _sort(self, reading: Reading, entry: Entry, standing: Outage | None, found: Reported) -> None:
        row, unit = entry.row, self.by_code[entry.row.unit]
        if standing and standing.is_ongoing and standing.start == row.start and row.end and row.end <= self.now:
            found.recovered.append((entry, standing))
            return
        if standing:
            problem = _("登録済みの %(number)s と内容が異なります。その停止の画面から変更・訂正を申請してください。")
            raise checks.DuplicateOutage(problem % {"number": standing.number})
        kept = replace(row, exemption="", available_kw=row.available_kw if row.planned else Decimal(0))
        if row.planned:
            checks.check_plan(self.contract, unit, Stoppage.of(kept), self.now)
        else:
            reports.check_report(self.contract, unit, *self._as_reported(kept), self.now)
        if kept != row:
            reading.warn(
                msg("免除と、計画外停止の提供可能電力は取り込みません。停止の画面から申請してください。"), row=row.row
            )
        found.new.append(Entry(kept, entry.reason))

    def _as_reported(self, row: Any) -> tuple[Stoppage, Any]:
        """An end that has not come yet is only expected."""
        stoppage = Stoppage.of(row)
        return (replace(stoppage, end=None), row.end) if row.end and row.end > self.now else (stoppage, None)

    def preview(self, data: Reported) -> Preview:
        rows = [_line(_("復旧を報告"), entry, outage) for entry, outage in data.recovered]
        rows += [_line(_("下書き") if entry.row.planned else _("報告"), entry) for entry in data.new]
        return Preview(
            added=len(data.new), replaced=len(data.recovered), unchanged=data.unchanged, headers=HEADERS, rows=rows
        )

    def commit(self, data: Reported) -> None:
        reported = []
        for entry, outage in data.recovered:
            reports.report_recovery(actor=self.user, outage=outage, end=entry.row.end, now=self.now)
        for entry in data.new:
            common: dict[str, Any] = {"actor": self.user, "unit": self.by_code[entry.row.unit], "now": self.now}
            common["reason"] = entry.reason or str(self.upload)
            if entry.row.planned:
                plans.save_draft(stoppage=Stoppage.of(entry.row), **common)
            else:
                stoppage, expected_end = self._as_reported(entry.row)
                reported.append(
                    reports.report_outage(stoppage=stoppage, expected_end=expected_end, quiet=True, **common)
                )
        if reported:
            what = msg("計画外停止が%(count)s件報告されました", count=len(reported))
            tell(self.user, self.contract, reported[0], what, self.now)
