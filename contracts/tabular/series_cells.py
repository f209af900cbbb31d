"""Where a series' values stand in its file, so that a later warning about one can point at its cell."""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import date

import numpy as np

from contracts.tabular.halfhours.rows import Piece
from contracts.tabular.halfhours.sites import JOINT


@dataclass
class SeriesCells:
    """Filled by `read_series`. `names` are those that the pieces index."""

    pieces: Sequence[Piece] = ()
    names: Sequence[str] = ()

    def find(self, unit: str, day: date, slot: int) -> tuple[int | None, str]:
        """The row and the column of a unit's value in slot 1 to 48, or of its first site's."""
        own = [index for index, name in enumerate(self.names) if name.partition(JOINT)[0] == unit]
        for piece in self.pieces:
            found = (piece.day == day.toordinal()) & np.isin(piece.unit, own)
            if piece.label is not None:
                found &= piece.label == slot
            if found.any():
                return int(piece.row[found.argmax()]), piece.columns[slot - 1 if piece.label is None else 0]
        return None, ""
