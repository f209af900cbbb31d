"""Keeps the import paths of earlier releases working, from the one table in `moved`.

An old module that is gone is stood in for, and one that still exists answers for the names that left it. Reading and
setting a name both reach its new home, so a program that patches an old path still patches the code that runs.
"""

import sys
from collections.abc import Sequence
from importlib import import_module
from importlib.machinery import ModuleSpec, PathFinder, SourceFileLoader
from types import ModuleType
from typing import Any

from contracts.compat.moved import MOVED

_OLD_MODULES = {old.partition(":")[0] for old in MOVED}
_overwritten: dict[tuple[ModuleType, str], list[object]] = {}


class _OldModule(ModuleType):
    def __home(self, name: str) -> tuple[ModuleType, str] | None:
        """The module that holds this name today, and its name there."""
        own = vars(self)
        if name in own or name.startswith("__"):
            return None
        if target := MOVED.get(f"{self.__name__}:{name}"):
            module, _, name = target.partition(":")
            return import_module(module), name
        is_submodule = "__path__" in own and PathFinder.find_spec(f"{self.__name__}.{name}", own["__path__"])
        if self.__name__ in MOVED and not is_submodule:
            return import_module(MOVED[self.__name__]), name
        return None

    def __getattr__(self, name: str) -> Any:
        if name == "__all__":
            return [each for each in dir(self) if not each.startswith("_")]
        if home := self.__home(name):
            return getattr(*home)
        raise AttributeError(f"module {self.__name__!r} has no attribute {name!r}")

    def __setattr__(self, name: str, value: Any) -> None:
        if home := self.__home(name):
            _overwritten.setdefault(home, []).append(getattr(*home, None))
            setattr(*home, value)
        else:
            super().__setattr__(name, value)

    def __delattr__(self, name: str) -> None:
        """Patching tools undo a patch by deleting it, since the name was never this module's own."""
        home = self.__home(name)
        if home and _overwritten.get(home):
            setattr(*home, _overwritten[home].pop())
        elif home:
            delattr(*home)
        else:
            super().__delattr__(name)

    def __dir__(self) -> list[str]:
        names = {old.partition(":")[2] for old in MOVED if old.startswith(f"{self.__name__}:")}
        if self.__name__ in MOVED:
            names.update(dir(import_module(MOVED[self.__name__])))
        return sorted(names.union(vars(self)))


class _Loader(SourceFileLoader):
    def create_module(self, spec: ModuleSpec) -> ModuleType:
        return _OldModule(spec.name)

    def exec_module(self, module: ModuleType) -> None:
        if self.path:
            super().exec_module(module)


class _Finder:
    @staticmethod
    def find_spec(name: str, path: Sequence[str] | None, target: ModuleType | None = None) -> ModuleSpec | None:
        if name not in _OLD_MODULES:
            return None
        spec = PathFinder.find_spec(name, path) or ModuleSpec(name, None)
        spec.loader = _Loader(name, spec.origin or "")
        return spec


def install() -> None:
    sys.meta_path.insert(0, _Finder)
