"""Compiles the catalogues without GNU gettext, so that installing needs only Python."""

import os
from pathlib import Path

from babel.messages.mofile import write_mo
from babel.messages.pofile import read_po


def compile_catalogues() -> None:
    for source in Path(__file__).parent.glob("*/LC_MESSAGES/*.po"):
        target = source.with_suffix(".mo")
        if not target.exists() or target.stat().st_mtime < source.stat().st_mtime:
            draft = target.with_name(f"{os.getpid()}.mo")
            with source.open("rb") as text, draft.open("wb") as binary:
                write_mo(binary, read_po(text))
            draft.replace(target)


if __name__ == "__main__":
    compile_catalogues()
