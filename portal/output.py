"""What a command prints, on a terminal of any encoding and into a pipe that may close."""

import codecs
import errno
import io
import os
import sys
from collections.abc import Callable

# The nearest ASCII, for signs that cp932 and other narrow encodings lack.
_LOOKALIKES = {
    **dict.fromkeys("‐‑‒–—―−", "-"), **dict.fromkeys("‘’", "'"), **dict.fromkeys("“”「」", '"'), **dict.fromkeys("～〜", "~"),
    "×": "x", "÷": "/", "…": "...", "→": "->", "≥": ">=", "≤": "<=", "¥": "JPY ", "\u00a0": " ", "\u3000": " ", "Ⅰ": "I", "Ⅱ": "II",
}  # fmt: skip
PIPE_CLOSED = 141  # as a shell reports a program that SIGPIPE ended


def _stand_in(error: UnicodeError) -> tuple[str, int]:
    """A sign's lookalike, or else its code as \\U00020bb7, so that two names never print as one."""
    assert isinstance(error, UnicodeEncodeError)
    missing = error.object[error.start : error.end]
    return "".join(_LOOKALIKES.get(each) or ascii(each)[1:-1] for each in missing), error.end


def use_utf8() -> None:
    """Make standard output UTF-8 whatever the terminal's encoding, as JSON must be."""
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(encoding="utf-8", errors="backslashreplace")


def run_safely(command: Callable[[], int]) -> int:
    """Run a command so that neither a character that the terminal lacks nor a closed pipe ends in a traceback."""
    codecs.register_error("chosei", _stand_in)
    for name in ("stdout", "stderr"):
        if (stream := getattr(sys, name)) is None:  # started with it closed
            setattr(sys, name, open(os.devnull, "w", encoding="utf-8"))  # noqa: SIM115 - open until the end
        elif isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="chosei")
    try:
        try:
            return command()
        finally:
            sys.stdout.flush()
    except OSError as error:
        windows_pipe = os.name == "nt" and error.errno == errno.EINVAL and not error.filename
        if not (isinstance(error, BrokenPipeError) or windows_pipe):
            raise
        for stream in (sys.stdout, sys.stderr):  # or Python would fail once more, flushing them as it ends
            os.dup2(os.open(os.devnull, os.O_WRONLY), stream.fileno())
        return PIPE_CLOSED
