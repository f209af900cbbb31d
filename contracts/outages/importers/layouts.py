"""Outages as files give them: the bundle's table, or the exchange's disclosure (HJKS) as it is published."""

from contextlib import suppress
from dataclasses import dataclass, field, replace
from datetime import datetime
from decimal import Decimal

from django.core.exceptions import ValidationError

from contracts.outages.exports import ASSUMED, UNCONFIRMED
from contracts.outages.forms import ForcedOutageForm
from contracts.outages.models import Outage
from contracts.outages.rules.checks import provided_days
from contracts.outages.services.loading import storage_fault
from contracts.registry.models import Contract, UnitTerms
from contracts.tabular import cells
from contracts.tabular.events import OUTAGES, doubt_available
from contracts.tabular.halfhours.rows import unit_names
from contracts.tabular.reading import FileReading
from contracts.tabular.table import POWER, Column, Row, Spec, read_tables
from contracts.tabular.times import split_moment
from contracts.terms import records
from contracts.terms.clock import DAY, at, day_of
from contracts.terms.text import msg

REDUCED, FORCED = "出力低下", "計画外停止"
GRID_CONSTRAINT, DELETED = "送電線等制約", "削除"
_CONFIRMED = cells.choice({UNCONFIRMED: True, "確認済み": False})


def _recovery(value: object) -> datetime:
    """HJKS gives a day with no time, so the unit is out through that day. Excel may save that day as its 00:00."""
    day = split_moment(value)[0]
    moment = cells.moment_or_midnight(value)
    return at(day + DAY) if moment == at(day) else moment


def _is_estimate(row: Row) -> bool:
    """Whether a row leaves the real recovery unknown. One with a time of day is real if the row was updated after it."""
    back_at = row["back_at"]
    with suppress(cells.CellError):
        if back_at and back_at != at(day_of(back_at)) and row["updated_at"]:
            return bool(cells.moment(row["updated_at"]) < back_at)
    return True


def _is_assumed(value: object) -> bool:
    """Read whether an end is still to be confirmed. The heading asks if it is confirmed, so yes means that it is not."""
    word = cells.text(value)
    if word in (UNCONFIRMED, "未", "要確認", "確認中") or word in ("確認済み", "確認済", "済", "済み"):
        return "済" not in word
    try:
        return not cells.flag(word)
    except cells.Doubtful:
        return _CONFIRMED(word)  # which refuses it, and lists the two words


TABLE = Spec(
    "outages",
    [
        *OUTAGES.columns,
        Column("reason", "作業内容・原因", aliases=("作業内容", "原因"), optional=True),
        Column("assumed", ASSUMED, _is_assumed, optional=True),
    ],
)
HJKS = Spec(
    "hjks",
    [
        Column("plant", "発電所名"),
        Column("unit_name", "ユニット名", blank=True),
        Column("rated_kw", "認可出力[kW]", cells.non_negative, units=POWER),
        Column("kind", "停止区分", cells.choice({word: word for word in ("計画停止", FORCED, REDUCED)})),
        Column("category", "種別", blank=True),
        Column("reduced_kw", "低下量[kW]", cells.non_negative, units=POWER, blank=True),
        Column("stopped_at", "停止日時", cells.moment),
        Column("back_at", "復旧予定日", _recovery, blank=True),
        Column("cause", "停止原因", optional=True),
        Column("updated_at", "最終更新日時", optional=True),
    ],
    unused="エリア|発電事業者|発電所コード|発電形式|ユニットコード|復旧見通し",
)
_IN_HJKS = {"start": "stopped_at", "end": "back_at", "available_kw": "reduced_kw", "exemption": "category"}


@dataclass(frozen=True)
class UploadedOutage:
    """One row of an uploaded file, with the reason that it gives."""

    row: records.Outage
    reason: str
    assumed: str = ""  # an `Outage.Assumed`, if the file does not give the real end
    source: Row | None = field(default=None, compare=False, repr=False)

    def column(self, key: str) -> str:
        """The file's heading for a column of the bundle's table, to point a warning at."""
        return (self.source.header(key) or self.source.header(_IN_HJKS.get(key, key))) if self.source else ""


def _check_cells(reading: FileReading, row: Row, entry: UploadedOutage, *keys: str) -> None:
    """Hold a row to the checks of the page. `keys` name its columns for the start, end, available kW and reason."""
    start, end, kw, reason = keys
    outage = entry.row
    for key, name, value in (
        (start, "start", outage.start),
        (end, "end", outage.end),
        (reason, "reason", entry.reason),
    ):
        try:
            if value:
                ForcedOutageForm.base_fields[name].clean(value)
        except ValidationError as error:
            reading.fault(error.messages[0], row=row.number, column=row.header(key))
    if fault := storage_fault(outage):
        reading.fault(fault, row=row.number, column=row.header(kw))


def _from_table(reading: FileReading, row: Row) -> UploadedOutage | None:
    values = {key: value for key, value in row.values.items() if value is not None}
    reason, assumed = values.pop("reason", ""), values.pop("assumed", None)
    values["unit"] = reading.unit(values["unit"], row=row.number)
    if row["end"] and row["end"] <= row["start"]:
        reading.fault(msg("終了は開始より後にしてください。"), row=row.number, column=row.header("end"))
        return None
    if not values["unit"]:
        return None
    entry = UploadedOutage(records.Outage(row=row.number, **values), reason, source=row)
    _check_cells(reading, row, entry, "start", "end", "available_kw", "reason")
    return replace(entry, assumed=Outage.Assumed.MARKED) if assumed else entry


def _from_hjks(reading: FileReading, row: Row, *, exempt_grid: bool) -> UploadedOutage | None:
    unit = reading.unit(*unit_names(row["plant"], row["unit_name"] or ""), row=row.number)
    if not unit:
        return None
    reduced, category, problem = row["kind"] == REDUCED, row["category"] or "", None
    if row["back_at"] and row["back_at"] <= row["stopped_at"]:
        key, problem = "back_at", msg("復旧予定日が停止日時より前です。")
    elif reduced and not row["reduced_kw"]:
        key, problem = "reduced_kw", msg("出力低下ですが、低下量がありません。")
    if problem:
        reading.skip(problem, row=row.number, column=row.header(key))
        return None
    outage = records.Outage(
        row=row.number,
        unit=unit,
        planned=row["kind"] != FORCED,
        start=row["stopped_at"],
        end=row["back_at"],
        available_kw=max(Decimal(0), row["rated_kw"] - row["reduced_kw"]) if reduced else Decimal(0),
        exemption=f"乙の責による停止（{GRID_CONSTRAINT}）" if exempt_grid and GRID_CONSTRAINT in category else "",
    )
    reason = " ".join(f"{category} {row['cause'] or ''}".split())
    return UploadedOutage(outage, reason, Outage.Assumed.ESTIMATE if _is_estimate(row) else "", row)


def _read_hjks(reading: FileReading, rows: list[Row], contract: Contract, *, exempt_grid: bool) -> list[UploadedOutage]:
    reading.note(
        msg(
            "発電情報公開システム（HJKS）の形式として読みました。復旧予定日には時刻がないため、その日の終わりまでの停止とします。"
        )
    )
    reading.note(
        msg("復旧予定日は実績ではないため、「終了は未確認」として記録します。帳票の発行までに確認してください。")
    )
    reading.note(msg("出力低下は計画停止とし、認可出力から低下量を引いた値を提供可能電力とします。"))
    entries = [(row, entry) for row in rows if (entry := _from_hjks(reading, row, exempt_grid=exempt_grid))]
    inside = []
    for row, entry in entries:
        if provided_days(contract, entry.row.start, entry.row.end):
            _check_cells(reading, row, entry, "stopped_at", "back_at", "rated_kw", "cause")
            inside.append(entry)
    if outside := len(entries) - len(inside):
        reading.skip(msg("この契約の提供期間に掛からない停止です（%(count)s行）。", count=outside))
    for entry in inside:
        if entry.reason.split()[-1:] == [DELETED]:
            problem = msg(
                "停止原因が「削除」です。実施されなかった停止なら、ファイルから除くか、取り込んだ後に取り消してください。"
            )
            reading.warn(problem, row=entry.row.row, column=rows[0].header("cause"))
    if not exempt_grid and (constrained := [entry for entry in inside if GRID_CONSTRAINT in entry.reason]):
        reading.warn(
            msg(
                "送電線等制約による停止が%(count)s行あります。乙の責によるものなら免除の対象ですが、免除せずに取り込みます。",
                count=len(constrained),
            ),
            row=constrained[0].row.row,
            column=constrained[0].column("exemption"),
        )
    if contract.form.black_start:
        reading.note(msg("この形式にはブラックスタート制約の欄がないため、すべて制約なしとします。"))
    return inside


def read_uploaded_outages(
    reading: FileReading, contract: Contract, *, exempt_grid: bool = False
) -> list[UploadedOutage]:
    tables = read_tables(reading, [TABLE, HJKS])
    entries = [entry for row in tables[TABLE.name] if (entry := _from_table(reading, row))]
    if any(entry.row.available_kw for entry in entries):
        rated = UnitTerms.objects.filter(unit__contract=contract).order_by("rated_kw")
        reading.ratings = {code: kw for code, kw in rated.values_list("unit__code", "rated_kw") if kw}
        doubt_available(reading, (entry.row for entry in entries))
    if tables[HJKS.name]:
        entries += _read_hjks(reading, tables[HJKS.name], contract, exempt_grid=exempt_grid)
    return entries
