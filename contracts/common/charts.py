"""Line and step charts, laid out here and drawn as SVG by `common/chart.html`. Floats place pixels, nothing more."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from decimal import Decimal
from fractions import Fraction
from typing import Any

from contracts.common.formats import number

Value = int | Decimal | Fraction | None
WIDTH, HEIGHT, LEFT, RIGHT, TOP, BOTTOM = 880, 280, 84, 24, 28, 32


@dataclass(frozen=True)
class Line:
    label: Any
    values: Sequence[Value]  # one for each position; None leaves a gap
    faint: bool = False


def _ticks(low: float, high: float) -> list[Decimal]:
    span = (high - low) or abs(high) or 1
    power = Decimal(10) ** math.floor(math.log10(span / 4))
    step = next(power * factor for factor in (1, 2, 5, 10) if span / float(power * factor) <= 5)
    first, last = math.floor(low / float(step)), math.ceil(high / float(step))
    return [step * index for index in range(first, max(last, first + 1) + 1)]


def chart(
    title: Any,
    labels: Sequence[Any],
    lines: Sequence[Line],
    *,
    unit: Any = "",
    steps: bool = False,
    shaded: Sequence[tuple[int, int]] = (),
    from_zero: bool = True,
) -> dict[str, Any]:
    """`labels` name the positions along the x axis; `shaded` are half-open ranges of them."""
    values = [float(value) for line in lines for value in line.values if value is not None]
    if from_zero or not values:
        values.append(0)
    ticks = _ticks(min(values), max(values))
    low, high = float(ticks[0]), float(ticks[-1])
    width = (WIDTH - LEFT - RIGHT) / max(len(labels), 1)

    def x(position: float) -> str:
        return f"{LEFT + position * width:.1f}"

    def y(value: Any) -> str:
        return f"{HEIGHT - BOTTOM - (float(value) - low) / (high - low) * (HEIGHT - TOP - BOTTOM):.1f}"

    def path(line: Line) -> str:
        parts: list[str] = []
        pen = "M"
        for index, value in enumerate(line.values):
            if steps and pen == "L" and value == line.values[index - 1]:
                parts[-1] = f"{parts[-1].partition('H')[0]}H{x(index + 1)}"
            elif value is not None:
                parts.append(
                    f"{pen}{x(index)} {y(value)}H{x(index + 1)}" if steps else f"{pen}{x(index + 0.5)} {y(value)}h0"
                )
            pen = "M" if value is None else "L"
        return "".join(parts)

    every = math.ceil(len(labels) / 8) or 1
    return {
        "title": title,
        "unit": unit,
        "lines": [
            {"label": line.label, "path": path(line), "style": "faint" if line.faint else index % 4}
            for index, line in enumerate(lines)
        ],
        "y_ticks": [{"y": y(tick), "label": number(tick)} for tick in ticks],
        "x_ticks": [{"x": x(index + 0.5), "label": label} for index, label in enumerate(labels) if index % every == 0],
        "shaded": [{"x": x(start), "width": f"{(end - start) * width:.1f}"} for start, end in shaded],
    }
