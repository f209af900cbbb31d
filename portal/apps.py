from django.apps import AppConfig
from django.utils.translation import gettext

from contracts.terms.text import set_translator


class PortalConfig(AppConfig):
    name = "portal"

    def ready(self) -> None:
        from portal.celery import app

        app.set_default()
        set_translator(gettext)
