from django.core.management import CommandError, call_command
from django.db import connection
from django.db.migrations.executor import MigrationExecutor


def ensure_migrated() -> None:
    """Bring the embedded database up to date. A server's database is migrated only when its operator says so."""
    executor = MigrationExecutor(connection)
    if not executor.migration_plan(executor.loader.graph.leaf_nodes()):
        return
    if connection.vendor != "sqlite" and executor.loader.applied_migrations:
        raise CommandError("The database is from an earlier release. Back it up, then run `chosei migrate`.")
    call_command("migrate", verbosity=0)
