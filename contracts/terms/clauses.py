"""Clause references. They are stored as the contracts write them, and put into the reader's language when shown."""

import re

from contracts.terms.text import msg

_PARTS = (
    (re.compile(r"第(\w+?)条"), msg("第%(number)s条")),
    (re.compile(r"第(\d+)項"), msg("第%(number)s項")),
    (re.compile(r"別紙(\d+)"), msg("別紙%(number)s")),
)


def cite(clause: str) -> str:
    """In English, 第13条第2項・第17条 is "Art. 13-2, Art. 17". The kana of a sub-item stays, to be found in the text."""
    for pattern, wording in _PARTS:
        clause = pattern.sub(str(wording) % {"number": r"\g<1>"}, clause)
    return clause.replace("・", str(msg("・")))
