from django.apps import AppConfig


class StatementsConfig(AppConfig):
    name = "billing.statements"

    def ready(self) -> None:
        from billing.statements.services.agreed_amounts import follow_periods
        from billing.statements.services.rechecks import mark_periods
        from contracts.registry.services.locking import inputs_were_changed

        inputs_were_changed.connect(follow_periods)
        inputs_were_changed.connect(mark_periods)
