from argparse import ArgumentParser
from pathlib import Path
from typing import Any

from django.core.management import BaseCommand, CommandError
from django.db import connection

from contracts.common.progress import on_terminal
from portal.backup import backup


class Command(BaseCommand):
    help = "Write the database and every stored file to one zip. The portal may stay up."

    def add_arguments(self, parser: ArgumentParser) -> None:
        parser.add_argument("file", type=Path)

    def handle(self, *args: Any, file: Path, **options: Any) -> None:
        if not connection.introspection.table_names():
            raise CommandError("There is no data here. Check CHOSEI_DATA_DIR or DATABASE_URL.")
        if file.exists():
            raise CommandError(f"{file} exists. Choose a new name.")
        try:
            with on_terminal():
                backup(file)
        except OSError as error:
            raise CommandError(f"No backup was made: {error}") from error
        self.stdout.write(f"Backed up to {file}. It holds every company's prices: keep it as safe as the database.")
