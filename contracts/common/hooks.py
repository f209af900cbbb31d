"""Typed hooks: how a lower app asks something of a higher one, which it may not import.

An app declares each hook in its `hooks` module, as a function with no body. `portal.wiring` fills every one, mypy holds
the filling to the declaration, and start-up fails while any is empty.
"""

import inspect
from collections.abc import Callable
from functools import update_wrapper
from importlib import import_module
from typing import Generic, ParamSpec, TypeVar

from django.apps import apps
from django.core.exceptions import ImproperlyConfigured
from django.utils.module_loading import module_has_submodule

P = ParamSpec("P")
R = TypeVar("R")


class Hook(Generic[P, R]):
    """Decorates a declaration. Calling the hook calls the one function that fills it."""

    declared: list["Hook[..., object]"] = []

    def __init__(self, declaration: Callable[P, R]) -> None:
        update_wrapper(self, declaration)
        self.name = f"{declaration.__module__}.{declaration.__name__}"
        self.function: Callable[P, R] | None = None
        self.declared.append(self)  # type: ignore[arg-type]

    def fill(self, function: Callable[P, R]) -> None:
        if self.function is not None:
            raise ImproperlyConfigured(f"The hook {self.name} is filled twice.")
        parameters = inspect.signature(self).parameters.values()
        positional = [each.name for each in parameters if each.kind != each.KEYWORD_ONLY]
        keywords = {each.name: None for each in parameters if each.kind == each.KEYWORD_ONLY}
        try:
            inspect.signature(function).bind(*positional, **keywords)
        except TypeError as error:
            raise ImproperlyConfigured(f"{function!r} does not fit the hook {self.name}: {error}.") from error
        self.function = function

    def __call__(self, *args: P.args, **kwargs: P.kwargs) -> R:
        if self.function is None:
            raise _unfilled(self.name)
        return self.function(*args, **kwargs)


def _unfilled(*names: str) -> ImproperlyConfigured:
    return ImproperlyConfigured(f"Nothing fills {', '.join(names)}. Fill every hook in portal/wiring.py.")


def check_hooks() -> None:
    for app in apps.get_app_configs():
        # A library's module of that name is another thing, and may be slow to import.
        if app.name.startswith(("contracts.", "billing.")) and module_has_submodule(app.module, "hooks"):
            import_module(f"{app.name}.hooks")
    if empty := [hook.name for hook in Hook.declared if hook.function is None]:
        raise _unfilled(*empty)
