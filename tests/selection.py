"""Which tests are `slow`, and so left out of `make test-fast`; which need a `database`; and which go first.

A test is slow if it asks for a page or the API, or starts a browser, a server, a process or the demo. That is seen
from its fixtures and from the names in its code. Mark any other that takes seconds with `pytest.mark.slow`.
"""

import inspect

SLOW_FIXTURES = {"browser", "client", "client_of", "demo_folder", "live_server", "scene"}
SLOW_MODULES = ("django.test.client", "portal.demo", "rest_framework.test", "subprocess", "tests.servers")
DATABASE_FIXTURES = {"db", "live_server", "transactional_db"}
# Their tests start PostgreSQL servers of their own, in the pass on PostgreSQL.
DATABASE_FOLDERS = {"releases", "resilience"}
# These have files that take minutes.
LONG_FOLDERS = {"api", "portal", "resilience"}


def _names_in(code):
    yield from code.co_names
    for inner in filter(inspect.iscode, code.co_consts):
        yield from _names_in(inner)


def uses_slow_module(function, seen=()):
    """Whether it names something of SLOW_MODULES, itself or through the tests' own functions."""
    function = inspect.unwrap(function)
    for name in _names_in(function.__code__):
        used = function.__globals__.get(name)
        if inspect.ismodule(used):
            module = used.__name__
        elif inspect.isfunction(used) or inspect.isclass(used):
            module = used.__module__
        else:
            continue
        if module.startswith(SLOW_MODULES):
            return True
        is_helper = inspect.isfunction(used) and module.startswith(("tests.", function.__module__))
        if is_helper and used not in seen and uses_slow_module(used, (*seen, used)):
            return True
    return False


def is_slow(test):
    return bool(SLOW_FIXTURES.intersection(test.fixturenames)) or uses_slow_module(test.function)


def uses_database(test):
    return bool(
        DATABASE_FIXTURES.intersection(test.fixturenames)
        or test.get_closest_marker("django_db")
        or test.path.parent.name in DATABASE_FOLDERS
    )


def place_of(path):
    return path.parent.name not in LONG_FOLDERS, path
