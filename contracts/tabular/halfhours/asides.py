"""Heed what a series says beside its values: a factor, a flag on a row, or that they are other figures altogether."""

import re
from collections.abc import Iterator, Sequence
from decimal import Decimal
from itertools import pairwise

import numpy as np
from numpy.typing import NDArray

from contracts.tabular.chunks import Chunk
from contracts.tabular.halfhours.columns import Layout, Note, Values
from contracts.tabular.halfhours.headers import is_number
from contracts.tabular.halfhours.kinds import ask_about_kind, names_values, said_in
from contracts.tabular.halfhours.titles import plain
from contracts.tabular.headers import normal
from contracts.tabular.measures import measure_of, split_measure
from contracts.tabular.reading import FileReading
from contracts.tabular.sheets import filled_cells
from contracts.tabular.text import shown
from contracts.terms.text import msg

# Unlike a 乗率, these are as often given for reference as they are left to be applied.
FACTOR = r"(?:換算|変換|補正|乗算)係数|(?<!\w)係数|(?:合成)?変成比|(?:ct|vt|pt)比|計器定数|単位換算|(?<![a-z])(?:scale ?factor|scale|multiplier)|^factor"
_OTHER_FIGURES = r"無効|積算|累[積計]|指示[数値]|指針|前年(?:度|同[月日])?|cumulative|reactive"
_FORECASTS = r"予測|予想|見込み?|想定|目標|forecast"
_FLAGS = r"欠測|欠損|取消|取り消|削除|無効(?!電力)|異常|エラー|missing|invalid|error"


def is_energy_unit(cell: str) -> bool:
    return bool((measure := measure_of(cell)) and measure.base in ("kwh", "kw"))


def text_columns(layout: Layout, values: Sequence[Values]) -> list[int]:
    """The columns that are not read and whose first rows hold no figures, such as 備考."""
    used = {*layout.header.places.values(), *(column.place for column in values), *layout.labels, *layout.days}
    spare = (place for place in range(len(layout.header.cells)) if place not in used)
    return [place for place in spare if not any(row[place][:1].isdigit() for row in layout.sample)]


def under_labels(notes: Sequence[Note]) -> Iterator[Note]:
    """Pair labels such as 乗率 with the cells below them, where the titles are a small table of their own."""
    for above, below in pairwise(notes):
        if not any(map(is_number, above.cells)):
            for label, cell in zip(above.cells, below.cells, strict=False):
                if is_number(cell) and re.fullmatch(rf".{{0,4}}[乗倍]率|{FACTOR}", normal(label)):
                    yield Note(below.row, [label, cell])


def ask_about_factor(reading: FileReading, found: str) -> str | None:
    return reading.ask(
        "factor",
        msg("「%(found)s」を値に掛けるかどうかを判断できません。", found=shown(found)),
        {"apply": msg("値に掛ける"), "ignore": msg("掛けない（値は換算済み）")},
        fix=msg("掛けるなら「乗率」と書き、掛けないなら削除してください。"),
    )


def factors_in(reading: FileReading, notes: Sequence[Note], elsewhere: Sequence[Decimal]) -> set[Decimal] | None:
    """Those to multiply by, of the factors in some notes and the 乗率 given `elsewhere`. None until that is answered."""
    factors = {factor: f"乗率 {factor}" for factor in elsewhere}
    for note in (note for note in notes if any(note.cells)):
        text = " ".join(map(plain, filled_cells(note.cells))).lower()
        for found in re.finditer(rf"(?:{FACTOR})[ :=は(×]*(\d+(?:,\d{{3}})*(?:\.\d+)?)(?![\d/])", text):
            factors[Decimal(found[1].replace(",", ""))] = found[0]
    if not (doubtful := factors.keys() - {0, 1}):
        return set()
    answer = ask_about_factor(reading, factors[min(doubtful)])
    return doubtful if answer == "apply" else set() if answer else None


def are_the_values(reading: FileReading, layout: Layout, values: Sequence[Values]) -> bool:
    """Ask about values that a heading, a title or a 区分 calls forecasts, meter readings or last year's."""
    words = _OTHER_FIGURES + ("" if reading.kind and reading.kind.endswith("plan") else f"|{_FORECASTS}")
    notes = [*layout.notes, *layout.footnotes]
    texts = {part for column in values for part in layout.parts[column.place]} | {layout.sheet.name}
    texts |= {row[place] for place in text_columns(layout, values) for row in layout.sample if row[place] != "無効"}
    texts |= {filled[0] for note in layout.notes if len(filled := filled_cells(note.cells)) == 1}
    unusual = (text for text in texts if not (names_values(text) or text[:2].isdigit() or not text))
    for text in sorted(text for text in unusual if re.search(words, normal(text))):
        rest = re.sub(words, "", split_measure(text)[0])
        if not rest or names_values(rest) or is_energy_unit(rest):
            return ask_about_kind(reading, shown(text))
    for text in (normal("".join(note.cells)) for note in notes):
        if found := re.search(rf"[値量]は({words})(?!.{{0,12}}(?:差|ではな|ではあり))", text):
            return ask_about_kind(reading, found[1])
        found = re.search(r"(?:値|以[下降]|表|データ)は(?:すべて|全て)?(計画|実績)値?(?:です|。|$)", text)
        if found and said_in(found[1]).fit(reading.kind) < 0 and "kind" not in layout.header.places:
            return ask_about_kind(reading, found[1])
    for place in text_columns(layout, values):
        said = {row[place] for row in layout.sample} - {""}
        other = all(names_values(c) and said_in(c).firm and said_in(c).fit(reading.kind) < 0 for c in said)
        if said and other and normal(layout.header.cells[place]) in ("区分", "項目", "データ区分", "データ種別"):
            return ask_about_kind(reading, shown(min(said)))
    return True


def scan_remarks(
    reading: FileReading, layout: Layout, chunk: Chunk, place: int, read: NDArray[np.bool_]
) -> Iterator[Note]:
    """Warn of the rows that were read though a column of text flags them, and give its cells that state a unit."""
    codes, distinct = chunk.codes(place)
    for code, cell in enumerate(distinct):
        flagged = re.search(rf"(?:{_FLAGS})(?!.{{0,2}}(?:なし|無|ない))", cell, re.IGNORECASE)
        if not (flagged or re.search("単位|[乗倍]率|[wWｗＷ]", cell)):
            continue
        rows = np.flatnonzero((codes == code) & read) + chunk.first_row
        if len(rows) and flagged:
            message = msg(
                "「%(flag)s」とある%(count)s行の値も、そのまま読みました。使えない値なら、空欄にするか行を削除してください。",
                flag=shown(cell),
                count=len(rows),
            )
            reading.warn(message, row=int(rows[0]), column=layout.name(place))
        elif len(rows) and rows[0] > len(layout.sheet.rows):  # those of the rows that are held have been applied
            yield Note(int(rows[0]), [cell])
