"""Values at the edge of their type, which a short random search seldom tries, in calls that are otherwise sound."""

import re

from tests import routes
from tests.portal.walking import Visitor


def extremes(value):
    if isinstance(value, dict):
        yield from (value | {name: other} for name, inner in value.items() for other in extremes(inner))
    elif isinstance(value, list):
        yield from ([other, *value[1:]] for other in extremes(value[0]))
    elif type(value) is int:
        yield 10**30
    elif not isinstance(value, str):
        return
    elif re.fullmatch(r"\d{4}-\d\d-\d\dT.*", value):
        yield from ("0001-01-01T00:00+09:00", "9999-12-31T23:30+09:00")
    elif re.fullmatch(r"\d{4}-\d\d-\d\d", value):
        yield from ("0001-01-01", "9999-12-31")
    elif re.fullmatch(r"[\d.]+", value):
        yield "1e999999"
    elif "\n" not in value:
        yield "a\0"


def test_no_extreme_value_is_a_server_error(scene):
    visitors, faults, tried = [Visitor(scene, key) for key in scene.people], [], 0
    for route in routes.API:
        for visitor in [each for each in visitors if route.is_open_to(scene, each.key)][:1]:
            for data in extremes(scene.resolve(route.data)):
                response, tried = visitor.ask(route.methods[0], route.url(scene), data), tried + 1
                if response.status_code >= 500:
                    faults.append(f"{route} {data!r:.200} {response.exc_info[1]!r}")
    assert tried > 200
    assert not faults, "\n".join(faults)
