"""Everything that a program can use of the installed Chosei.

`python tests/releases/surface.py FILE [PACKAGE ...]` records it. A release offers the names of `chosei`; 0.1.0 offered
those of `contracts`, `billing` and `portal`.
"""

import argparse
import ast
import inspect
import json
import sys
from contextlib import suppress
from importlib import import_module
from pathlib import Path
from unittest import mock

PACKAGES = ("chosei", "contracts", "billing", "portal")


def parameters(function):
    """As in a `def`, without annotations, and with a bare `=` for a default. None for what has no signature."""
    try:
        found = inspect.signature(function).parameters.values()
    except (TypeError, ValueError):
        return None
    bare = [
        each.replace(annotation=each.empty, default=each.empty if each.default is each.empty else "") for each in found
    ]
    return str(inspect.Signature(bare)).replace("''", "")


def _defined_in(path):
    for node in ast.parse(path.read_text(encoding="utf-8")).body:
        if isinstance(node, ast.FunctionDef | ast.ClassDef):
            yield node.name
        elif isinstance(node, ast.Assign | ast.AnnAssign):
            for target in getattr(node, "targets", None) or [node.target]:
                yield from (each.id for each in getattr(target, "elts", [target]) if isinstance(each, ast.Name))


def _describe(name, value):
    """The value itself and, of a class, the members that Chosei's own classes give it."""
    is_class = inspect.isclass(value)
    yield name, parameters(value) if is_class or inspect.isfunction(value) else None
    for owner in value.__mro__ if is_class else ():
        for member, inner in vars(owner).items() if owner.__module__.startswith(PACKAGES) else ():
            if not member.startswith("_") and hasattr(value, member):
                is_method = inspect.isfunction(inner) or isinstance(inner, classmethod | staticmethod)
                yield f"{name}.{member}", parameters(getattr(value, member)) if is_method else None


def names(packages):
    found = {}
    for package in packages:
        root = Path(import_module(package).__file__).parent
        for path in sorted(root.rglob("*.py")):
            if "migrations" not in path.parts:
                parts = path.relative_to(root.parent).with_suffix("").parts
                module = import_module(".".join(parts).removesuffix(".__init__"))
                public = [name for name in (*_defined_in(path), *vars(module).get("__all__", ())) if name[0] != "_"]
                found[module.__name__] = dict(
                    each for name in public for each in _describe(name, getattr(module, name))
                )
    return found


def routes(patterns=None, prefix="", namespace=""):
    from django.urls import get_resolver

    for each in get_resolver().url_patterns if patterns is None else patterns:
        if hasattr(each, "url_patterns"):
            inner = f"{namespace}{each.namespace}:" if each.namespace else namespace
            yield from routes(each.url_patterns, f"{prefix}{each.pattern}", inner)
        else:
            yield f"{prefix}{each.pattern} {namespace}{each.name}"


def _fields(schema, components, path, seen=()):
    """A line for each field, its type and each of its choices, and another for a field that is required."""
    if reference := schema.get("$ref"):
        if reference not in seen:
            yield from _fields(components[reference.rpartition("/")[2]], components, path, (*seen, reference))
        return
    if "type" in schema:
        yield f"{path}: {schema['type']}"
    yield from (f"{path} = {choice}" for choice in schema.get("enum", ()))
    yield from (f"{path}.{name} required" for name in schema.get("required", ()))
    for inner in (*schema.get("allOf", ()), *schema.get("oneOf", ())):
        yield from _fields(inner, components, path, seen)
    if "items" in schema:
        yield from _fields(schema["items"], components, f"{path}[]", seen)
    for name, inner in schema.get("properties", {}).items():
        yield from _fields(inner, components, f"{path}.{name}", seen)


def api():
    """Each operation's id, parameters, and the fields that it takes and gives."""
    from drf_spectacular.generators import SchemaGenerator

    schema = SchemaGenerator().get_schema(public=True)
    components, found = schema["components"]["schemas"], {}
    for path, methods in schema["paths"].items():
        for method, operation in methods.items():
            lines = [f"id {operation['operationId']}"]
            for parameter in operation.get("parameters", ()):
                lines += _fields(parameter["schema"], components, f"takes ?{parameter['name']}")
                lines += [f"takes ?{parameter['name']} required"] * parameter.get("required", False)
            bodies = {f"gives {status}": body for status, body in operation["responses"].items() if status < "300"}
            for what, body in (bodies | {"takes ": operation.get("requestBody", {})}).items():
                for content in body.get("content", {}).values():
                    lines += _fields(content["schema"], components, what)
            found[f"{method.upper()} {path}"] = sorted(set(lines))
    return found


def flags():
    from django.core.management import get_commands, load_command_class

    from portal.cli import STANDALONE

    own = [name for name, app in get_commands().items() if app == "portal"]
    parsers = {name: load_command_class("portal", name).create_parser("chosei", name) for name in own}
    for name in STANDALONE:
        stop = mock.patch.object(argparse.ArgumentParser, "parse_args", autospec=True, side_effect=StopIteration)
        with stop as parse_args, suppress(StopIteration):
            import_module(f"portal.commands.{name}").main([])
        parsers[name] = parse_args.call_args.args[0]
    for name, parser in sorted(parsers.items()):
        for action in parser._actions:
            for flag in action.option_strings or [action.dest]:
                yield f"{name} {flag}"
                yield from [f"{name} {flag} required"] * action.required


def identifiers():
    """What is stored, or is waiting in a queue, under a name."""
    from django.apps import apps

    from contracts.terms.forms import FORMS
    from contracts.terms.readings import READINGS
    from contracts.uploads.selectors.importers import all_importers
    from portal.celery import app

    app.loader.import_default_modules()
    yield from (f"model {model._meta.label}" for model in apps.get_models() if model.__module__.startswith(PACKAGES))
    yield from (f"task {name}" for name in app.tasks if name.startswith(PACKAGES))
    yield from (f"form {name}" for name in FORMS)
    yield from (f"reading {name}" for name in READINGS)
    yield from (f"importer {name}" for name in all_importers())


if __name__ == "__main__":
    from portal.cli import setup_django

    setup_django()
    surface = {"names": names(sys.argv[2:] or ["chosei"]), "api": api()} | {
        each.__name__: sorted(each()) for each in (routes, flags, identifiers)
    }
    Path(sys.argv[1]).write_text(json.dumps(surface, ensure_ascii=False, indent=0) + "\n", encoding="utf-8")
