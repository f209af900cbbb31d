import gc
from typing import Any

from django.apps import AppConfig, apps
from django.core.management import call_command
from django.db.models.signals import post_migrate
from django.utils.translation import gettext

from contracts.terms.text import set_translator


def _create_cache_table(**_signal: Any) -> None:
    call_command("createcachetable", verbosity=0)


class PortalConfig(AppConfig):
    name = "portal"

    def ready(self) -> None:
        from portal.celery import app
        from portal.wiring import wire

        # Python 3.11's default of 700 has the collector walk all of Django many times for each PDF or large table.
        gc.set_threshold(50_000, 20, 20)
        app.set_default()
        set_translator(gettext)
        wire()
        post_migrate.connect(_create_cache_table, sender=apps.get_app_config("common"))
