"""Find whose values a series holds when its rows do not say: from a column's heading, a title or the sheet's name."""

import re
from collections.abc import Sequence

from contracts.tabular.columns import UNIT
from contracts.tabular.halfhours.columns import Layout, Note
from contracts.tabular.halfhours.headers import label_of
from contracts.tabular.halfhours.sites import JOINT, site_series
from contracts.tabular.halfhours.titles import plain, site_in, units_in
from contracts.tabular.headers import normal
from contracts.tabular.measures import split_measure
from contracts.tabular.reading import FileReading
from contracts.tabular.sheets import filled_cells, is_remark
from contracts.terms.text import Message, msg

_CUSTOMER = re.compile(r"お客|需要家|顧客|契約番号")


def column_owner(reading: FileReading, headings: Sequence[str]) -> str | None:
    """The unit or the site that a column's headings name."""
    known, unit = reading.units or {}, None
    for heading in headings if known else ():
        if len(headings) == 1 or not label_of(heading):
            named = units_in(reading, [heading]) & known.keys()
            unit = unit or reading.find_unit(heading.strip(), split_measure(heading)[0])
            unit = unit or (named.pop() if len(named) == 1 else None)
    number = site_in(" | ".join(headings))
    return site_series(reading, unit or (_only_unit(reading) if number else None), number)


def find_owner(reading: FileReading, layout: Layout, *, surely_the_units: bool) -> bool:
    """Settle whose the rows are. A contract's only unit is taken unless the file might be of anything."""
    header = layout.header
    notes = _notes(layout)
    if layout.unit_places:
        return True
    units = next(filter(None, (units_in(reading, note.cells) for note in notes)), set())
    on_tab = units_in(reading, [layout.sheet.name]) or {layout.sheet.name} & (reading.units or {}).keys()
    units = units | on_tab if not layout.common or not units else units
    number = "" if "site" in header.places else next(filter(None, (site_in(" | ".join(n.cells)) for n in notes)), "")
    number = number or ("" if "site" in header.places else site_in(layout.sheet.name))
    if len(units) == 1:
        unit = reading.unit(units.pop(), row=header.index + 1)
        if unit is None:
            return False
    elif _sites_tell(reading, layout, number):
        unit = None
    else:
        surely = surely_the_units and not units and not _others_in_sight(reading, layout, notes)
        unit = (_only_unit(reading) if surely else None) or _ask_unit(reading, layout)
        if unit is None:
            return False
    layout.unit = site_series(reading, unit, number)
    if number and not layout.unit:
        reading.unit(number, row=header.index + 1)
        return False
    if unit:
        reading.note(
            msg("「設備ID」の列がないため、設備「%(unit)s」の値として読みました。", unit=unit.partition(JOINT)[0])
        )
    return True


def _notes(layout: Layout) -> list[Note]:
    """The header's spare cells and then the titles, the nearest first."""
    values = {*layout.labels, *layout.days}
    corner = [part for place, own in enumerate(layout.parts) if place not in values for part in own]
    titles = [note for note in reversed(layout.notes) if not is_remark(filled_cells(note.cells))]
    return [*(Note(None, [cell]) for cell in corner), *titles]


def _sites_tell(reading: FileReading, layout: Layout, number: str) -> bool:
    """Whether the sites' numbers lead to their units."""
    place = layout.header.places.get("site")
    numbers = {number} if place is None else {site_in(row[place]) for row in layout.sample}
    if reading.sites and (number or place is not None):
        return True
    return bool(reading.units) and any(reading.find_unit(each) for each in numbers - {""})


def _others_in_sight(reading: FileReading, layout: Layout, notes: list[Note]) -> bool:
    """Whether a file with no ids has several customers' numbers, or a title or a cell with an id such as the unit's own."""
    numbered = [place for place, cell in enumerate(layout.header.cells) if _CUSTOMER.search(cell)]
    if "site" not in layout.header.places and any(len({row[p] for row in layout.sample} - {""}) > 1 for p in numbered):
        return True
    own = re.fullmatch(r"([A-Z]+-?)\d+", plain(_only_unit(reading) or ""))
    texts = [plain(cell) for note in notes for cell in note.cells] + [plain(layout.sheet.name)]
    texts += {plain(cell) for row in layout.sample for cell in row if cell[:1].isalpha()}
    names = "".join(map(normal, (reading.units or {}).get(_only_unit(reading) or "", ())))
    if any(_another_plant(names, normal(text)) for text in texts):
        return True
    return bool(own) and any(re.search(rf"(?<![A-Z\d]){own and own[1]}\d+(?![\d.年])", text) for text in texts)


def _another_plant(names: str, text: str) -> bool:
    """Whether some text has a 発電所 or a 号機, and not the one in a unit's names."""
    ours, theirs = (set(re.findall(r"(\d+)号", each)) for each in (names, text if "号機" in text else ""))
    plant = re.search(r"(\D+?)(?:火力|水力|揚水)?発電所", names)
    return bool(ours and theirs - ours) or bool(plant and re.search(r"\w発電所", text) and plant[1][-2:] not in text)


def _only_unit(reading: FileReading) -> str | None:
    return next(iter(reading.units)) if reading.units and len(reading.units) == 1 else None


def _ask_unit(reading: FileReading, layout: Layout) -> str | None:
    if not reading.units:
        reading.missing.append("unit")
        reading.fault(msg("列「%(header)s」が見つかりません。", header=UNIT.header), row=layout.header.index + 1)
        return None
    if not reading.choices.answers.get("unit"):
        reading.missing.append("unit")  # another column may hold it
    return reading.ask(
        "unit",
        msg("「設備ID」の列がありません。どの設備の値かを決めてください。"),
        {unit: Message(" ".join((unit, *names[:1]))) for unit, names in reading.units.items()},
        fix=msg("「設備ID」の列を加えるか、表題に設備IDを書いてください。"),
    )
