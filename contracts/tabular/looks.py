"""What a worksheet shows beyond its stored values. The scans of xlsx and of xls both gather it here."""

import re
from collections.abc import Iterable
from dataclasses import dataclass, field
from functools import lru_cache
from typing import NamedTuple

from contracts.tabular.measures import notes_in
from contracts.tabular.number_formats import (
    BUILT_IN,
    Format,
    TextFormat,
    hides_numbers,
    parse_format,
    parse_text_format,
)

Place = tuple[int, int]  # row and column, from 0
Runs = list[tuple[str, bool | None]]  # the pieces of a cell's text, and whether each is struck; None follows the cell
_MEASURE = re.compile("[円銭千万億WwＷｗ]")


class Style(NamedTuple):
    format: Format | None
    struck: bool
    text: TextFormat | None = None
    hides_numbers: bool = False


def styles_of(
    cell_formats: Iterable[tuple[int, int]], codes: dict[int, str], struck_fonts: set[int], from_1904: bool
) -> dict[int, Style]:
    """The styles that matter, by their index. `cell_formats` has each style's number format and font."""
    formats: dict[int, Style] = {}
    styles = {}
    for index, (number, font) in enumerate(cell_formats):
        if number not in formats:
            code = codes.get(number) or BUILT_IN.get(number, "")
            show = parse_format(code, from_1904=from_1904)
            show = show and lru_cache(maxsize=4096)(show)
            formats[number] = Style(show, False, parse_text_format(code), hides_numbers(code))
        if any(style := formats[number]._replace(struck=font in struck_fonts)):
            styles[index] = style
    return styles


def _on_units(line: str) -> bool:
    return "単位" in line or bool(notes_in([line]))


@dataclass
class Looks:
    errors: dict[Place, str] = field(default_factory=dict)
    shown: dict[int, dict[int, str]] = field(default_factory=dict)  # by column, then row
    scaled: list[tuple[int, int, str]] = field(default_factory=list)  # places, with the number that is stored
    struck: set[Place] = field(default_factory=set)
    corrected: set[Place] = field(default_factory=set)  # a part of the text is struck; `shown` has the rest
    affixed: dict[Place, TextFormat] = field(default_factory=dict)  # text that its format adds to, as @"MW" does
    hidden_cells: set[Place] = field(default_factory=set)  # by a format such as ;;;
    hidden_rows: set[int] = field(default_factory=set)
    hidden_columns: set[int] = field(default_factory=set)
    struck_by_rule: list[str] = field(default_factory=list)  # ranges that a conditional format may strike through
    asides: list[str] = field(default_factory=list)  # lines on units in text boxes, comments and the printed margins

    def add_number(self, row: int, column: int, value: float, style: Style) -> None:
        if style.struck:
            self.struck.add((row, column))
        if style.hides_numbers:
            self.hidden_cells.add((row, column))
        if style.format and (shown := style.format(value)):
            self._show(row, column, shown.text)
            if shown.scaled:
                self.scaled.append((row, column, f"{value:.15G}"))

    def add_text(self, row: int, column: int, runs: Runs | None, style: Style | None) -> None:
        """Note a cell that is not a number. It has `runs` if its pieces have fonts of their own."""
        struck = bool(style and style.struck)
        if style and style.text:
            if style.text.hidden:
                self.hidden_cells.add((row, column))
            else:
                self.affixed[row, column] = style.text
        if runs:
            pieces = [(text, struck if own is None else own) for text, own in runs]
            struck = any(gone and text.strip() for text, gone in pieces)
            if struck and (rest := "".join(text for text, gone in pieces if not gone).strip(" \u3000\r\n→⇒")):
                self._show(row, column, rest)
                self.corrected.add((row, column))
                return
        if struck:
            self.struck.add((row, column))

    def add_aside(self, text: str) -> None:
        lines = (line.strip()[:100] for line in text.splitlines() if _MEASURE.search(line) and _on_units(line))
        self.asides = list(dict.fromkeys([*self.asides, *lines]))[:10]

    def _show(self, row: int, column: int, text: str) -> None:
        if column not in self.shown:
            self.shown[column] = {}
        self.shown[column][row] = text
