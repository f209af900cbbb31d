"""A contract that cannot be worked out stops no page that spans contracts."""

from datetime import date

import pytest
from django.urls import reverse

from contracts.registry.models import Contract
from portal.navigation import MENU
from tests.support import jst, make_contract

pytestmark = pytest.mark.bad_records


@pytest.mark.parametrize("fault", [{"form_id": "unknown"}, {"terminated_on": date.min}], ids=str)
def test_every_page_of_the_menu_still_opens(world, client_of, time_machine, fault):
    time_machine.move_to(jst("2023-09-05 10:00").timestamp())
    make_contract(world, number="GOOD-1")
    Contract.objects.filter(pk=make_contract(world, number="BAD-2").pk).update(**fault)
    routes = [*(route for _label, route, _current in MENU), "outages:year"]
    for person, more in ((world.operator, ["bids:register"]), (world.clerk, ["outages:call"]), (world.finance, [])):
        client = client_of(person)
        pages = {route: client.get(reverse(route), follow=True) for route in routes + more}
        assert {route: page.status_code for route, page in pages.items()} == dict.fromkeys(pages, 200)
        assert all("GOOD-1" in pages[route].text for route in ("outages:index", "outages:year", "metering:index"))
        assert "記録に不備があり" in pages["outages:year"].text
