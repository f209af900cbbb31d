"""Brings the English catalogue in step with the source. It needs no GNU gettext."""

import ast
import re
from collections.abc import Iterator
from pathlib import Path

from babel.messages.catalog import Catalog
from babel.messages.pofile import read_po, write_po
from django.conf import settings
from django.utils.translation.template import templatize

ROOT = Path(__file__).resolve().parent.parent
CATALOGUE = ROOT / "portal" / "locale" / "en" / "LC_MESSAGES" / "django.po"
MARKERS = ("_", "gettext", "gettext_lazy", "gettext_noop", "msg")
# `templatize` turns each translation tag into such a call, and blots out the rest.
MARKED_IN_TEMPLATE = re.compile(r"""(?:gettext|_)\((u?(?:'(?:[^'\\]|\\.)*'|"(?:[^"\\]|\\.)*"))\)""")


def source_strings() -> Iterator[str]:
    for path in (
        path for package in ("chosei", "portal", "contracts", "billing") for path in (ROOT / package).rglob("*.py")
    ):
        for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
            match node:
                case ast.Call(func=ast.Name(id=name), args=[ast.Constant(value=str(text)), *_]) if name in MARKERS:
                    yield text
    for path in (ROOT / "templates").rglob("*.*"):
        yield from map(ast.literal_eval, MARKED_IN_TEMPLATE.findall(templatize(path.read_text(encoding="utf-8"))))


def translations() -> dict[str, str]:
    with CATALOGUE.open("rb") as file:
        return {str(entry.id): str(entry.string) for entry in read_po(file) if entry.id}


def write(known: dict[str, str]) -> None:
    catalogue = Catalog(locale="en")
    for message in source_strings():
        catalogue.add(message, known.get(message, ""))
    with CATALOGUE.open("wb") as file:
        file.write(b'msgid ""\nmsgstr ""\n"Language: en\\n"\n"Content-Type: text/plain; charset=utf-8\\n"\n\n')
        write_po(file, catalogue, width=0, omit_header=True, sort_output=True)


if __name__ == "__main__":
    settings.configure()
    write(translations())
