from django.apps import AppConfig


class StatementsConfig(AppConfig):
    name = "billing.statements"

    def ready(self) -> None:
        from billing.statements.agreed import follow_periods
        from billing.statements.rechecks import mark_periods
        from contracts.registry.changes import inputs_were_changed

        inputs_were_changed.connect(follow_periods)
        inputs_were_changed.connect(mark_periods)
