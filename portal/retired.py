"""Functions that an earlier release offered and that Chosei itself has no use for. `contracts.compat` leads here."""

from functools import cache
from importlib import import_module
from typing import Any

from django.apps import apps
from django.utils.module_loading import module_has_submodule
from rest_framework import serializers

from contracts.common.validators import validate_year


@cache
def app_attributes(module: str, name: str) -> tuple[Any, ...]:
    """`name` from `<app>.<module>`, for each app of `contracts` and `billing` that defines it."""
    modules = (
        import_module(f"{config.name}.{module}")
        for config in apps.get_app_configs()
        if config.name.startswith(("contracts.", "billing.")) and module_has_submodule(config.module, module)
    )
    return tuple(getattr(found, name) for found in modules if hasattr(found, name))


def day_field(**options: Any) -> Any:
    return serializers.DateField(validators=[validate_year], **options)


def moment_field(**options: Any) -> Any:
    return serializers.DateTimeField(validators=[validate_year], **options)
