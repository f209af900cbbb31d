import zipfile
import zlib
from argparse import ArgumentParser
from pathlib import Path
from typing import Any

from django.core.management import BaseCommand, CommandError

from contracts.common.progress import on_terminal
from portal.backup import restore


class Command(BaseCommand):
    help = "Restore a backup into an empty database, SQLite or PostgreSQL, whichever it came from."

    def add_arguments(self, parser: ArgumentParser) -> None:
        parser.add_argument("file", type=Path)

    def handle(self, *args: Any, file: Path, **options: Any) -> None:
        try:
            with on_terminal():
                restore(file)
        except (OSError, KeyError, zipfile.BadZipFile, zlib.error) as error:
            raise CommandError(f"{file} cannot be restored: {error}. Give a zip that `chosei backup` wrote.") from error
        self.stdout.write("Restored. Run `chosei verify` to check it.")
