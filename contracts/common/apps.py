from django.apps import AppConfig
from django.db.backends.signals import connection_created
from django.db.models.signals import post_migrate


class CommonConfig(AppConfig):
    name = "contracts.common"

    def ready(self) -> None:
        from contracts.common import priority, triggers

        post_migrate.connect(triggers.install, sender=self)
        connection_created.connect(priority.install)
