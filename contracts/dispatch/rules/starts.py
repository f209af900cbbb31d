"""What a start or an overpower run must satisfy, and how those of a file compare with the stored ones."""

from collections.abc import Hashable, Iterable, Iterator, Sequence
from datetime import datetime, timedelta
from typing import TypeVar

from django.utils.translation import gettext as _

from contracts.bids.selectors.sheets import sheets_of
from contracts.common.errors import Refusal
from contracts.common.formats import day, moment
from contracts.dispatch.models import Overpower, Start
from contracts.dispatch.rules.comparison import Changes, compare
from contracts.dispatch.rules.storage import values_of
from contracts.dispatch.selectors import issued_warnings, overpower_record, start_record, v3_of
from contracts.registry.models import Contract, UnitTerms
from contracts.terms import records
from contracts.terms.clock import SLOT, day_of

Row = TypeVar("Row", Start, Overpower)
Model = type[Start] | type[Overpower]
PlainRecord = records.Start | records.Overpower
UNIT_RECORD_FIELDS: dict[Model, tuple[str, ...]] = {
    Start: ("planned", "started_at", "stopped_at"),
    Overpower: ("start", "end"),
}
# No two records are alike in these.
IDENTITY: dict[Model, tuple[str, ...]] = {
    Start: ("unit_id", "planned", "started_at"),
    Overpower: ("unit_id", "start", "end"),
}
LONG_OVERPOWER = timedelta(hours=24)


class Duplicate(Refusal):
    code = "duplicate"


def _terms(row: Start | Overpower) -> UnitTerms | None:
    return next((terms for terms in row.unit.terms.all() if terms.covers(day_of(row.span[0]))), None)


def check_unit_record(contract: Contract, row: Start | Overpower, now: datetime) -> None:
    """Refuse a record that cannot be true, or that no charge would ever read."""
    first = "started_at" if isinstance(row, Start) else "start"
    if isinstance(row, Start) and row.stopped_at > row.started_at:
        raise Refusal(_("この起動より前に停止した日時を入力してください。"), field="stopped_at")
    if isinstance(row, Overpower) and row.end <= row.start:
        raise Refusal(_("終了は開始より後にしてください。"), field="end")
    if day_of(row.span[1]) < contract.start or contract.last_day < day_of(row.span[0]):
        problem = _("提供期間（%(first)s～%(last)s）の日時にしてください。")
        raise Refusal(problem % {"first": day(contract.start), "last": day(contract.last_day)}, field=first)
    if row.span[0] > now and not getattr(row, "planned", False):
        raise Refusal(_("未来の日時は実績として記録できません。日時を確認してください。"), field=first)
    terms = _terms(row)
    if terms is None:
        raise Refusal(_("この設備は、その日には契約設備ではありません。設備か日時を確認してください。"), field="unit")
    if terms.kind == UnitTerms.Kind.LOAD:
        raise Refusal(_("負荷設備には起動やOP運転はありません。設備を確認してください。"), field="unit")


def review_unit_record(contract: Contract, row: Start | Overpower, now: datetime) -> list[str]:
    """The warnings to show before saving. Raises the refusal that saving would."""
    check_unit_record(contract, row, now)
    refuse_duplicate(row)
    warnings = _start_warnings(row) if isinstance(row, Start) else _overpower_warnings(row)
    return [*warnings, *issued_warnings(contract, day_of(row.span[0]))]


def _start_warnings(row: Start) -> Iterator[str]:
    others = row.unit.starts.filter(planned=row.planned).exclude(pk=row.pk)
    if inside := others.filter(started_at__gt=row.stopped_at, started_at__lt=row.started_at).first():
        warning = _("停止していたはずの %(when)s に、別の起動が記録されています。停止時間で単価（V3）が変わります。")
        yield warning % {"when": moment(inside.started_at)}
    if v3_of(row, sheets_of([row.unit], row.started_at, row.started_at + SLOT)[row.unit.pk]) is None:
        yield _(
            "この起動に適用するV3がありません。甲が「不足する単価を補う」から申請し、承認されるまで、この月は精算できません。"
        )


def _overpower_warnings(row: Overpower) -> Iterator[str]:
    if other := row.unit.overpower_runs.exclude(pk=row.pk).filter(start__lt=row.end, end__gt=row.start).first():
        yield _("%(when)s からのOP運転と重なっています。重なるコマは1回だけ数えます。") % {"when": moment(other.start)}
    if row.end - row.start > LONG_OVERPOWER:
        yield _("24時間を超えています。終了日時を確認してください。")
    if (terms := _terms(row)) and not terms.thermal:
        yield _("この設備は火力発電設備として登録されていません。V4がない場合はV1で算定します。")


def refuse_duplicate(row: Start | Overpower) -> None:
    same = type(row).objects.filter(**{name: getattr(row, name) for name in IDENTITY[type(row)]})
    if other := same.exclude(pk=row.pk).first():
        raise duplicate_of(other)


def duplicate_of(other: Start | Overpower) -> Duplicate:
    problem = _("同じ記録（%(label)s）がすでにあります。訂正する場合は、その記録を開いてください。")
    return Duplicate(problem % {"label": other.label})


def unit_record_changes(
    contract: Contract, model: Model, incoming: Sequence[PlainRecord]
) -> Changes[PlainRecord, Start | Overpower]:
    """What a file would change. A row matches a stored one by its unit, kind and starting time, or by its number."""
    rows: Iterable[Start | Overpower] = model.objects.filter(unit__contract=contract).select_related("unit")
    stored = ((row, start_record(row) if isinstance(row, Start) else overpower_record(row)) for row in rows)
    return compare(stored, incoming, _key)


def _key(record: PlainRecord) -> Hashable:
    if isinstance(record, records.Start):
        return record.unit, record.planned, record.started_at
    return record.unit, record.start


def unsaved_rows(contract: Contract, model: type[Row], given: Sequence[PlainRecord]) -> list[Row]:
    """A row for each record, with its unit's terms fetched for `check_unit_record`."""
    units = {unit.code: unit for unit in contract.units.prefetch_related("terms")}
    return [model(unit=units[each.unit], **values_of(each, *UNIT_RECORD_FIELDS[model])) for each in given]
