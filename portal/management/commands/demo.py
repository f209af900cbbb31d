import os
import signal
import threading
from argparse import ArgumentParser
from typing import Any

from django.conf import settings
from django.contrib.auth.hashers import make_password
from django.core.management import BaseCommand, CommandError
from django.core.servers.basehttp import ThreadedWSGIServer, WSGIRequestHandler
from django.core.wsgi import get_wsgi_application
from django.db import connection
from django.utils import timezone

from contracts.common.jobs import start_scheduler
from contracts.parties.models import Company, User
from portal.database import ensure_migrated
from portal.demo import seed
from portal.demo.world import ACCOUNTS
from portal.environment import stored_secret


class Server(ThreadedWSGIServer):
    request_queue_size = 256


class QuietHandler(WSGIRequestHandler):
    def log_message(self, format: str, *args: Any) -> None:
        """Log no requests, so that the demo's address and accounts stay on the screen."""


class Command(BaseCommand):
    help = "Serve Chosei on this machine with made-up data, kept under CHOSEI_DATA_DIR."

    def add_arguments(self, parser: ArgumentParser) -> None:
        parser.add_argument("--port", type=int, default=8000, help="default 8000; 0 takes any free port")
        parser.add_argument("--password", help="for every demo account; by default one is generated")
        parser.add_argument("--seed-only", action="store_true", help="make the data, but do not serve it")

    def handle(self, *args: Any, port: int, password: str | None, seed_only: bool, **options: Any) -> None:
        self._refuse_real_data()
        settings.CHOSEI_JOBS = "thread"
        settings.EMAIL_BACKEND = "django.core.mail.backends.filebased.EmailBackend"
        settings.EMAIL_FILE_PATH = settings.DATA_DIR / "mail"
        server = None if seed_only else self._listen(port)
        ensure_migrated()
        password = password or stored_secret(settings.DATA_DIR / "demo_password", 9)
        if Company.objects.exists():
            accounts = User.objects.filter(email__in=[account[0] for account in ACCOUNTS])
            if not all(account.check_password(password) for account in accounts[:1]):
                accounts.update(password=make_password(password))
        else:
            self._say("Making the demo's data…")
            seed(now=timezone.localtime(), password=password)
        if server:
            self._serve(server, password)

    def _refuse_real_data(self) -> None:
        """This comes before any migration, so that a real database is left exactly as it was."""
        advice = "Give the demo a folder of its own: unset DATABASE_URL and set CHOSEI_DATA_DIR to an empty folder."
        if connection.vendor != "sqlite":
            raise CommandError(f"DATABASE_URL names a database server, which may hold real data. {advice}")
        if Company._meta.db_table not in connection.introspection.table_names():
            return
        if Company.objects.exists() and not Company.objects.filter(is_demo=True).exists():
            raise CommandError(f"{connection.settings_dict['NAME']} holds real data. {advice}")

    def _listen(self, port: int) -> Server:
        try:
            return Server(("127.0.0.1", port), QuietHandler)
        except (OSError, OverflowError) as error:
            raise CommandError(f"Cannot listen on port {port} ({error}). Choose another with --port.") from error

    def _serve(self, server: Server, password: str) -> None:
        settings.CHOSEI_URL = f"http://127.0.0.1:{server.server_port}"
        server.set_app(get_wsgi_application())
        self._say(f"\nChosei is running at {settings.CHOSEI_URL}/\n")
        for email, name, _company, roles in ACCOUNTS:
            self._say(f"  {email:30}{', '.join(roles):34}{name}")
        self._say(f"\nPassword: {password}\nData and mail: {os.fspath(settings.DATA_DIR)}\nStop with Ctrl-C.")
        stop = threading.Event()
        start_scheduler(stop)
        signal.signal(signal.SIGTERM, signal.default_int_handler)
        try:
            server.serve_forever()
        except KeyboardInterrupt:
            stop.set()
            server.server_close()

    def _say(self, text: str) -> None:
        self.stdout.write(text)
        self.stdout.flush()
