"""Formats the templates with djlint and the style sheets with cssbeautifier. With --check it only reports.

Neither tool breaks a line where a break could show as a gap, so the lengths of lines are checked as well.
"""

import argparse
import sys
from collections.abc import Callable, Iterator, Mapping
from functools import partial
from pathlib import Path

import cssbeautifier
from djlint.api import format_text, load_config

ROOT = Path(__file__).resolve().parent.parent
LONG = 120
LONG_PERCENT = 5
LONGEST = 180
CSS_STYLE = {
    "indent_size": 2,
    "end_with_newline": True,
    "newline_between_rules": True,
    "selector_separator_newline": True,
    "space_around_combinator": True,
}


def format_css(text: str) -> str:
    return cssbeautifier.beautify(text, CSS_STYLE)


def length_faults(texts: Mapping[str, str]) -> Iterator[str]:
    """`texts` are all the files of one kind, by name."""
    lines = {
        f"{name}:{number}": len(line)
        for name, text in texts.items()
        for number, line in enumerate(text.splitlines(), start=1)
    }
    long = {place: length for place, length in lines.items() if length > LONG}
    for place, length in long.items():
        if length > LONGEST:
            yield f"{place}: {length} characters. Break the line: the most allowed is {LONGEST}."
    if len(long) * 100 > len(lines) * LONG_PERCENT:
        longest = ", ".join(sorted(long, key=long.__getitem__, reverse=True)[:5])
        yield (
            f"{len(long)} of {len(lines)} lines pass {LONG} characters, and at most {LONG_PERCENT}% may. "
            f"Break some, such as {longest}."
        )


def faults(root: Path, pattern: str, formatted: Callable[[str], str], *, check: bool) -> Iterator[str]:
    """Unless `check` is set, it also writes each file that is not formatted."""
    texts = {}
    for path in sorted(root.glob(pattern)):
        name, text = path.relative_to(root).as_posix(), path.read_text(encoding="utf-8")
        texts[name] = formatted(text)
        if texts[name] != text and check:
            yield f"{name}: not formatted. Run `python scripts/markup.py`."
        elif texts[name] != text:
            path.write_text(texts[name], encoding="utf-8")
    yield from length_faults(texts)


def main(arguments: list[str], root: Path = ROOT) -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--check", action="store_true", help="change no file, and fail if one is not formatted")
    check = parser.parse_args(arguments).check
    kinds = {"templates/**/*.html": partial(format_text, load_config(ROOT)), "static/**/*.css": format_css}
    found = [fault for pattern, formatted in kinds.items() for fault in faults(root, pattern, formatted, check=check)]
    for fault in found:
        print(fault, file=sys.stderr)
    return 1 if found else 0


if __name__ == "__main__":
    sys.exit(main(sys.argv[1:]))
