"""The `chosei` command: Django's management commands, and those that need no database."""

import gc
import gettext
import os
import sys
from importlib import import_module
from pathlib import Path

from contracts.terms.text import set_translator
from portal.output import run_safely, use_utf8

# These start without Django, which would take longer to load than they take to run.
STANDALONE = ("settle", "deadlines")
# These read everything and lock nothing, so on a busy host the portal has the processor first.
IN_BACKGROUND, NICENESS = ("backup", "verify"), 10
LANGUAGES = ("ja", "en")
LOCALE_DIR = Path(__file__).parent / "locale"


def setup_django() -> None:
    import django

    os.environ.setdefault("DJANGO_SETTINGS_MODULE", "portal.settings")
    django.setup()


def _take_language(args: list[str]) -> str:
    """Remove `--lang CODE` from the arguments, wherever it stands."""
    for index, arg in enumerate(args):
        if arg.startswith("--lang="):
            return args.pop(index).removeprefix("--lang=")
        if arg == "--lang":
            args.pop(index)
            return args.pop(index) if index < len(args) else ""
    return "ja"


def main(argv: list[str] | None = None) -> int:
    return run_safely(lambda: _run(list(sys.argv[1:] if argv is None else argv)))


def _run(args: list[str]) -> int:
    language = _take_language(args)
    if language not in LANGUAGES:
        print(f"chosei: --lang takes {' or '.join(LANGUAGES)}", file=sys.stderr)
        return 2
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")  # numpy's matrix threads would spin, and have no work here
    if args and args[0] in STANDALONE:
        set_translator(gettext.translation("django", LOCALE_DIR, [language], fallback=True).gettext)
        return int(import_module(f"portal.commands.{args[0]}").main(args[1:]))

    if args and args[0] in IN_BACKGROUND and hasattr(os, "nice"):
        os.nice(NICENESS)

    from django.core.management import execute_from_command_line
    from django.utils import translation

    if {"--json", "dumpdata", "spectacular"} & set(args):
        use_utf8()
    gc.disable()  # starting up makes very many objects that last, which no collection need look at, now or later
    setup_django()
    gc.freeze()
    gc.enable()
    translation.activate(language)
    execute_from_command_line(["chosei", *args])
    return 0
