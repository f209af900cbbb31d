"""The tests' own database: how it is made, and how it is emptied."""

import hashlib
import os
import shutil
import sqlite3
from contextlib import closing

from django.db import connection

from tests.support import ROOT


def drop_sqlite_triggers(cursor):
    """The next `migrate` or `flush` installs them again."""
    for (name,) in cursor.execute("SELECT name FROM sqlite_master WHERE type = 'trigger'").fetchall():
        cursor.execute(f'DROP TRIGGER "{name}"')


def drop_triggers():
    with connection.cursor() as cursor:
        if connection.vendor == "sqlite":
            drop_sqlite_triggers(cursor)
        else:
            cursor.execute("DROP FUNCTION IF EXISTS chosei_refuse CASCADE")


def migrated_copy():
    """Where an empty SQLite database is kept between runs, until a migration or a dependency changes."""
    sources = [*sorted(ROOT.glob("[a-z]*/*/migrations/*.py")), ROOT / "requirements.txt"]
    digest = hashlib.sha256(b"".join(bytes(path) + path.read_bytes() for path in sources))
    return ROOT / ".pytest_cache" / "migrated" / f"{digest.hexdigest()[:16]}.sqlite3"


def start_from(copy):
    if copy.exists():
        shutil.copyfile(copy, connection.settings_dict["TEST"]["NAME"])


def keep_as(copy):
    copy.parent.mkdir(parents=True, exist_ok=True)
    draft = copy.with_suffix(f".{os.getpid()}")
    with closing(sqlite3.connect(draft, isolation_level=None)) as kept:
        connection.ensure_connection()
        connection.connection.backup(kept)
        drop_sqlite_triggers(kept)
    draft.replace(copy)
