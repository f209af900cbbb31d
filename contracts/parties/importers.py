"""The Cabinet Office's list of national holidays (syukujitsu.csv), or the calendar page's own export."""

from dataclasses import dataclass, field
from datetime import date

from django.urls import reverse
from django.utils import translation
from django.utils.translation import gettext
from django.utils.translation import gettext_lazy as _

from contracts.common.importers import Importer, Preview
from contracts.common.validators import FIRST_DAY, LAST_DAY
from contracts.parties.models import CalendarDay, Role, Side
from contracts.parties.services import companies
from contracts.tabular import cells
from contracts.tabular.reading import FileReading
from contracts.tabular.table import Column, Spec, read_table
from contracts.tabular.writing import OutputTable
from contracts.terms.calendar import is_usual_closing_day, national_holidays
from contracts.terms.clock import FIRST_YEAR
from contracts.terms.text import msg

Kind = CalendarDay.Kind


def _spec() -> Spec:
    kinds: dict[str, str] = {}
    for language in ("ja", "en"):
        with translation.override(language):
            kinds |= {str(kind.label): kind for kind in Kind}
    return Spec(
        "holidays",
        [
            Column("day", "日付", cells.day, aliases=("国民の祝日・休日月日", "年月日", "date")),
            Column("kind", "区分", cells.choice(kinds), aliases=("kind", "type"), optional=True),
            Column("name", "名称", aliases=("国民の祝日・休日名称", "祝日名", "name"), blank=True),
        ],
    )


@dataclass
class CalendarChanges:
    """The days that a file adds or replaces, each with its kind and name, and the counts for the preview."""

    wanted: dict[date, tuple[str, str]] = field(default_factory=dict)
    replaced: int = 0
    unchanged: int = 0


class HolidayImporter(Importer[CalendarChanges]):
    key = "holidays"
    title = _("祝日・休業日")
    help = _(
        "内閣府の「国民の祝日」CSV（syukujitsu.csv）をそのまま選べます。標準のカレンダーにない日だけを追加します。"
    )
    roles = (Role.CLERK, Role.ADMINISTRATOR)
    side = Side.TSO
    api_area = "contracts"
    counts_in = _("日")
    under_contract = False

    def read(self, reading: FileReading) -> CalendarChanges:
        stored = {entry.day: (entry.kind, entry.name) for entry in CalendarDay.objects.visible_to(self.user)}
        days, seen = CalendarChanges(), set()
        for row in read_table(reading, _spec()):
            day, kind, name = row["day"], row["kind"] or Kind.HOLIDAY, row["name"] or ""
            if day in seen:
                reading.fault(msg("同じ日付が前の行にもあります。"), row=row.number, column=row.header("day"))
            elif len(name) > CalendarDay.NAME_LENGTH:
                reading.fault(msg("名称は60文字までです。"), row=row.number, column=row.header("name"))
            elif kind == Kind.OPEN and not is_usual_closing_day(day):
                reading.fault(msg("営業日に変えられるのは12月29日から1月3日までの日です。"), row=row.number)
            elif not FIRST_DAY <= day <= LAST_DAY:
                reading.note(msg("契約に使えない年（%(year)s年より前など）の日は登録しません。", year=FIRST_YEAR))
                days.unchanged += 1
            elif stored.get(day) == (kind, name) or (kind == Kind.HOLIDAY and day in national_holidays(day.year)):
                days.unchanged += 1
            else:
                days.wanted[day] = (kind, name)
                days.replaced += day in stored
            seen.add(day)
        return days

    def preview(self, data: CalendarChanges) -> Preview:
        return Preview(
            added=len(data.wanted) - data.replaced,
            replaced=data.replaced,
            unchanged=data.unchanged,
            headers=[gettext("日付"), gettext("区分"), gettext("名称")],
            rows=[[day, Kind(kind).label, name] for day, (kind, name) in sorted(data.wanted.items())],
        )

    def commit(self, data: CalendarChanges) -> None:
        companies.set_calendar_days(actor=self.user, days=data.wanted)

    def template(self) -> OutputTable:
        holidays = sorted(national_holidays(self.now.year).items())
        return _spec().headers, [[day, str(Kind.HOLIDAY.label), name] for day, name in holidays]

    def done_url(self) -> str:
        return reverse("parties:calendar")
