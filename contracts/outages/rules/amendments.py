"""Which acceptances a clerk may correct alone, and to what."""

from collections.abc import Mapping
from datetime import datetime
from typing import Any

from django.utils.translation import gettext as _

from contracts.outages.models import Outage, Relief
from contracts.outages.rules.accepted import hold_exemption, overruns_agreed_kw
from contracts.outages.rules.checks import check_span
from contracts.outages.rules.errors import InvalidOutage, Unchanged, WrongState
from contracts.outages.rules.spans import as_typed, overlap
from contracts.tabular.cells import CellError, exemption, is_blank, means_none

EXEMPTION = ("exemption", "exempt_start", "exempt_end")


def check_counts(outage: Outage) -> None:
    if not outage.counts:
        raise WrongState(_("訂正できるのは、合意済みまたは記録済みの停止だけです。"))


def check_endless(relief: Relief) -> None:
    if not relief.is_endless:
        raise WrongState(
            _("終了を入力できるのは、終了のない承認だけです。期間を変えるには、取り消してから申請し直してください。")
        )


def give_end(relief: Relief, end: datetime) -> None:
    """Set the end of an acceptance that has none, unsaved."""
    check_endless(relief)
    check_span(relief.start, end)
    relief.end = as_typed(end, relief.outage.end, relief.outage.agreed_end)


def amendable(outage: Outage) -> tuple[str, ...]:
    """The fields of an outage that say how far the TSO's allowance goes."""
    if not outage.counts:
        return ()
    return (*(EXEMPTION if outage.exemption else ()), *(("available_until",) if overruns_agreed_kw(outage) else ()))


def check_amendable(outage: Outage) -> None:
    if not amendable(outage):
        raise WrongState(_("この停止には、取り込んだ免除も、合意した期間を超える提供可能電力もありません。"))


def amend(outage: Outage, changes: Mapping[str, Any]) -> None:
    """Apply a clerk's changes to an outage, unsaved. An empty `exemption`, or a word for none, takes it away."""
    check_amendable(outage)
    fields = amendable(outage)
    for name in changes.keys() - set(fields):
        raise InvalidOutage(_("この停止では訂正できない項目です。"), field=name)
    try:
        exemption(changes.get("exemption"))
    except CellError as error:
        raise InvalidOutage(error, field="exemption") from None
    hold_exemption(outage)
    before = [getattr(outage, name) for name in fields]
    for name, value in changes.items():
        if isinstance(value, datetime):
            value = as_typed(value, getattr(outage, name), outage.start, outage.end)
        setattr(outage, name, value)
    if is_blank(outage.exemption) or means_none(outage.exemption):
        outage.exemption, outage.exempt_start, outage.exempt_end = "", None, None
    elif not outage.exempt_start or not outage.exempt_end:
        field = "exempt_end" if outage.exempt_start else "exempt_start"
        raise InvalidOutage(_("免除する期間の開始と終了を入力してください。"), field=field)
    elif not overlap(outage.exempt_start, outage.exempt_end, outage.start, outage.end):
        raise InvalidOutage(_("免除する期間は、この停止の期間内にしてください。"), field="exempt_end")
    if "available_until" in fields and (outage.available_until or outage.start) <= outage.start:
        raise InvalidOutage(_("停止の開始より後の日時を入力してください。"), field="available_until")
    if before == [getattr(outage, name) for name in fields]:
        raise Unchanged(_("いまの記録と同じ内容です。訂正する項目を直してください。"), field=fields[0])
