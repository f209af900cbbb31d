"""What an earlier release offered and Chosei itself has no use for."""

from functools import cache
from importlib import import_module
from typing import Any

from django.apps import apps
from django.utils.module_loading import module_has_submodule


@cache
def app_attributes(module: str, name: str) -> tuple[Any, ...]:
    """`name` from `<app>.<module>`, for each app of `contracts` and `billing` that defines it."""
    modules = (
        import_module(f"{config.name}.{module}")
        for config in apps.get_app_configs()
        if config.name.startswith(("contracts.", "billing.")) and module_has_submodule(config.module, module)
    )
    return tuple(getattr(found, name) for found in modules if hasattr(found, name))
