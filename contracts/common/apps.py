from django.apps import AppConfig
from django.db.models.signals import post_migrate


class CommonConfig(AppConfig):
    name = "contracts.common"

    def ready(self) -> None:
        from contracts.common import triggers

        post_migrate.connect(triggers.install, sender=self)
