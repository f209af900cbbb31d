"""What docs/architecture.md says of the code's shape, where import-linter cannot hold it."""

import ast
import inspect
import re
import subprocess
import sys
from graphlib import TopologicalSorter
from importlib import import_module

import grimp
import pytest
from django.apps import apps
from django.conf import settings
from django.core.exceptions import ImproperlyConfigured
from django.utils.module_loading import import_string

from contracts.common.hooks import Hook, check_hooks
from contracts.common.importers import Importer
from contracts.registry import hooks
from portal import api, wiring
from tests.installation import environment
from tests.support import ROOT

APPS = [config for config in apps.get_app_configs() if config.name.startswith(("contracts.", "billing."))]
WRITES = {"save", "create", "bulk_create", "bulk_update", "get_or_create", "update_or_create", "delete"}


def sources(*kinds):
    """The syntax tree of each module of those kinds, in every app."""
    for config in APPS:
        for kind in kinds if config.label != "common" else ():
            root = ROOT.joinpath(*config.name.split("."), kind)
            for path in [*root.rglob("*.py"), *root.parent.glob(f"{kind}.py")]:
                yield path.relative_to(ROOT), ast.parse(path.read_text(encoding="utf-8"))


def modules(kind):
    return [import_module(".".join(path.with_suffix("").parts).removesuffix(".__init__")) for path, _ in sources(kind)]


def test_no_modules_import_each_other_in_a_circle():
    graph = grimp.build_graph(
        "chosei", "portal", "billing", "contracts", exclude_type_checking_imports=True, cache_dir=None
    )
    order = TopologicalSorter({name: graph.find_modules_directly_imported_by(name) for name in graph.modules})
    assert len(list(order.static_order())) == len(graph.modules) > 300


def test_only_services_write():
    kinds = ("rules", "selectors", "exports", "forms", "filters", "views", "api", "importers", "agenda", "tasks")
    writes = [
        f"{path}:{node.lineno}"
        for path, tree in sources(*kinds)
        for node in ast.walk(tree)
        if isinstance(node, ast.Call) and isinstance(node.func, ast.Attribute) and node.func.attr in WRITES
    ]
    assert writes == []


def test_services_and_selectors_have_real_types():
    vague = re.compile(r"\bAny\b|\b(dict|list|set|tuple)\b(?!\[)")
    found = [
        f"{path}: {node.name}"
        for path, tree in sources("services", "selectors", "hooks")
        for node in ast.walk(tree)
        if isinstance(node, ast.FunctionDef)
        for annotation in (
            node.returns,
            *(each.annotation for each in ast.walk(node.args) if isinstance(each, ast.arg)),
        )
        if annotation and vague.search(ast.unparse(annotation))
    ]
    assert found == []


def test_everything_that_an_app_contributes_is_wired():
    for name, wired in (("todos", wiring.TODOS), ("events", wiring.EVENTS)):
        assert {getattr(each, name) for each in modules("agenda") if hasattr(each, name)} == set(wired)
    classes = {found for each in modules("importers") for _name, found in inspect.getmembers(each, inspect.isclass)}
    assert {each for each in classes if issubclass(each, Importer) and "key" in vars(each)} == set(wiring.IMPORTERS)
    routes = {route for each in modules("api") if "router" in vars(each) for route in each.router.registry}
    assert routes == set(api.router.registry)
    for name in settings.CELERY_BEAT_SCHEDULE:
        assert import_string(name).name == name


def test_the_manual_names_only_modules_that_exist():
    packages = {path.name: path for top in ("contracts", "billing") for path in (ROOT / top).iterdir()}
    model_labels, missing = {model._meta.label for model in apps.get_models()}, []
    for page in (*ROOT.glob("*.md"), *(ROOT / "docs").glob("*.md")):
        for app, rest in re.findall(
            r"`(?:contracts\.|billing\.)?([a-z]+)\.([\w.]+)`", page.read_text(encoding="utf-8")
        ):
            if app in packages and rest not in ("csv", "xlsx", "toml", "json", "md", "py"):
                name = f"{packages[app].parent.name}.{app}.{rest}"
                if not exists(name) and f"{app}.{rest}" not in model_labels:
                    missing.append(f"{page.name}: {name}")
    assert missing == []


def exists(name):
    """As a module of today, or a name in one; an old path that still imports does not count."""
    if exists_as_file(name):
        return True
    owner, _, member = name.rpartition(".")
    if not exists(owner):
        return False
    home = import_module(owner) if exists_as_file(owner) else import_string(owner)
    return member in (vars(home) if inspect.ismodule(home) else dir(home))


def exists_as_file(name):
    path = ROOT.joinpath(*name.split("."))
    return path.is_dir() or path.with_suffix(".py").exists()


class TestHooks:
    def test_start_up_fails_when_the_module_that_fills_one_is_renamed(self, tmp_path):
        gone = hooks.open_debts.function.__module__
        program = f"import sys; sys.modules[{gone!r}] = None; from portal.cli import main; main(['check'])"
        done = subprocess.run(
            [sys.executable, "-c", program], env=environment(tmp_path), capture_output=True, text=True, cwd=ROOT
        )
        assert done.returncode == 1 and gone in done.stderr

    def test_an_empty_one_fails_the_check_and_never_answers(self, monkeypatch):
        monkeypatch.setattr(hooks.open_debts, "function", None)
        for use in (check_hooks, lambda: hooks.open_debts(None)):
            with pytest.raises(
                ImproperlyConfigured, match=r"contracts\.registry\.hooks\.open_debts.*portal/wiring\.py"
            ):
                use()

    def test_it_takes_one_function_that_fits(self, monkeypatch):
        monkeypatch.setattr(Hook, "declared", [])

        @Hook
        def total(first, *, second):
            """A declaration."""

        with pytest.raises(ImproperlyConfigured, match="does not fit"):
            total.fill(lambda first, *, other: 0)
        total.fill(lambda one, second: one + second)
        with pytest.raises(ImproperlyConfigured, match="twice"):
            total.fill(lambda first, second: 0)
        assert total(1, second=2) == 3
