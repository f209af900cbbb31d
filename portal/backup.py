"""A whole installation as one zip that does not depend on the kind of database.

It holds `manifest.json` (the format, the migrations applied, each table's columns and each member's SHA-256),
one file of JSON lines for each table, and every stored file. Restoring builds the tables as those migrations
left them and then migrates forward, so a backup opens in every later release.
"""

import base64
import hashlib
import json
import os
import zipfile
from collections.abc import Iterable, Iterator
from datetime import date, time
from itertools import islice
from pathlib import Path
from typing import Any

from django.core.files import File
from django.core.files.storage import default_storage
from django.core.management import CommandError, call_command
from django.core.management.color import no_style
from django.db import connection, models, transaction
from django.db.migrations.executor import MigrationExecutor

from contracts.common.progress import counted, step
from contracts.common.transactions import one_state
from contracts.terms.text import msg

FORMAT = 1
# Django rebuilds the first two, and sessions are better lost.
_LEFT_OUT = ("auth", "contenttypes", "sessions")


def _models_after(executor: MigrationExecutor, applied: Iterable[Any]) -> list[Any]:
    state = executor.loader.project_state([tuple(node) for node in applied])
    return [
        model for model in state.apps.get_models(include_auto_created=True) if model._meta.app_label not in _LEFT_OUT
    ]


def _encode(value: Any) -> str:
    """Unlike Django's encoder this keeps microseconds, which the audit chain seals."""
    if isinstance(value, bytes | memoryview):
        return base64.b64encode(value).decode()
    return value.isoformat() if isinstance(value, date | time) else str(value)


def _add(archive: zipfile.ZipFile, name: str, chunks: Iterable[bytes]) -> str:
    digest = hashlib.sha256()
    with archive.open(name, "w", force_zip64=True) as member:
        for chunk in chunks:
            digest.update(chunk)
            member.write(chunk)
    return digest.hexdigest()


def _lines(model: Any, columns: list[str]) -> Iterator[bytes]:
    for row in model._base_manager.order_by("pk").values_list(*columns).iterator():
        yield json.dumps(row, default=_encode, ensure_ascii=False).encode() + b"\n"


def _write(archive: zipfile.ZipFile) -> None:
    executor = MigrationExecutor(connection)
    applied = sorted(executor.loader.applied_migrations.keys() & executor.loader.graph.nodes.keys())
    tables, digests = {}, {}
    stored: dict[str, tuple[Any, str]] = {}  # each file's name, with the table and column that name it
    with one_state():
        for model in counted(msg("データベースを書き出しています"), _models_after(executor, applied)):
            label, fields = model._meta.label_lower, model._meta.concrete_fields
            tables[label] = [field.attname for field in fields]
            digests[f"tables/{label}.jsonl"] = _add(archive, f"tables/{label}.jsonl", _lines(model, tables[label]))
            for field in fields:
                if isinstance(field, models.FileField):
                    names = filter(None, model._base_manager.values_list(field.name, flat=True))
                    stored |= dict.fromkeys(names, (model, field.name))
    # Stored files never change, so they can be read later. Only an upload that was discarded meanwhile is gone.
    for name in counted(msg("ファイルを書き出しています"), sorted(stored)):
        try:
            file = default_storage.open(name)
        except FileNotFoundError:
            model, column = stored[name]
            if model._base_manager.filter(**{column: name}).exists():
                raise
            continue
        with file:
            digests[f"files/{name}"] = _add(archive, f"files/{name}", file.chunks())
    archive.writestr(
        "manifest.json", json.dumps({"format": FORMAT, "migrations": applied, "tables": tables, "sha256": digests})
    )


def backup(path: Path) -> None:
    draft = path.with_name(f"{path.name}.{os.getpid()}.part")
    try:
        draft.touch(0o600)
        with zipfile.ZipFile(draft, "w", zipfile.ZIP_DEFLATED) as archive:
            _write(archive)
        draft.replace(path)
    finally:
        draft.unlink(missing_ok=True)


def _checked_manifest(archive: zipfile.ZipFile, executor: MigrationExecutor) -> dict[str, Any]:
    manifest = json.loads(archive.read("manifest.json"))
    if manifest["format"] > FORMAT or any(
        tuple(node) not in executor.loader.graph.nodes for node in manifest["migrations"]
    ):
        raise CommandError("This backup is from a later release. Upgrade Chosei, then restore it.")
    for name, expected in counted(msg("バックアップを確かめています"), manifest["sha256"].items()):
        with archive.open(name) as member:
            if hashlib.file_digest(member, "sha256").hexdigest() != expected:  # type: ignore[call-overload]
                raise CommandError(f"{name} in this backup is damaged. Nothing was restored; use another backup.")
    return manifest


def _insert(model: Any, columns: list[str], lines: Iterator[bytes]) -> None:
    """Insert a table's rows in SQL, because a model's save would stamp new times on the rows."""
    fields = [model._meta.get_field(column) for column in columns]
    quote = connection.ops.quote_name
    names, places = ", ".join(quote(field.column) for field in fields), ", ".join(["%s"] * len(fields))

    def stored(field: Any, value: Any) -> Any:
        if value is None and not field.null and isinstance(field, models.JSONField):
            return connection.ops.adapt_json_value(None, None)
        return field.get_db_prep_save(field.to_python(value), connection)

    with connection.cursor() as cursor:
        while batch := [list(map(stored, fields, json.loads(line))) for line in islice(lines, 2000)]:
            cursor.executemany(f"INSERT INTO {quote(model._meta.db_table)} ({names}) VALUES ({places})", batch)


def _refuse_unless_empty(executor: MigrationExecutor) -> None:
    applied = executor.loader.applied_migrations.keys() & executor.loader.graph.nodes.keys()
    if any(model._base_manager.exists() for model in _models_after(executor, applied)):
        raise CommandError("The database is not empty. Restore into a new database, or a new CHOSEI_DATA_DIR.")


def _restore_files(archive: zipfile.ZipFile, digests: dict[str, str]) -> None:
    for member, digest in counted(msg("ファイルを復元しています"), digests.items()):
        folder, _slash, name = member.partition("/")
        if folder != "files":
            continue
        if not default_storage.exists(name):
            with archive.open(member) as content:
                default_storage.save(name, File(content))
        with default_storage.open(name) as kept:
            if hashlib.sha256(kept.read()).hexdigest() != digest:
                raise CommandError(f"The file store already holds another {name}. Restore into an empty store.")


def restore(path: Path) -> None:
    executor = MigrationExecutor(connection)
    with zipfile.ZipFile(path) as archive:
        manifest = _checked_manifest(archive, executor)
        _refuse_unless_empty(executor)
        wanted = {tuple(node) for node in manifest["migrations"]}
        if executor.loader.applied_migrations.keys() - wanted:
            raise CommandError(
                "This backup is from an earlier release. Restore it into a database that has no tables yet."
            )
        step(msg("テーブルを作成しています"))
        graph = executor.loader.graph
        executor.migrate(
            sorted(node for node in wanted if not any(child.key in wanted for child in graph.node_map[node].children))
        )
        _restore_files(archive, manifest["sha256"])
        restored = _models_after(executor, wanted)
        with transaction.atomic(), connection.cursor() as cursor:
            for model in counted(msg("データベースを復元しています"), restored):
                with archive.open(f"tables/{model._meta.label_lower}.jsonl") as lines:
                    _insert(model, manifest["tables"][model._meta.label_lower], iter(lines))
            for statement in connection.ops.sequence_reset_sql(no_style(), restored):
                cursor.execute(statement)
    step(msg("テーブルを更新しています"))
    call_command("migrate", verbosity=0)
