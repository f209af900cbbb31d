import re

import icalendar
import time_machine

from contracts.activity.models import Notice
from contracts.activity.services.notices import remind
from tests.support import jst, make_contract

MONDAY = jst("2023-07-03 09:00")


def new_feed(client):
    return re.search(r"/activity/calendar/\S+\.ics", client.post("/settings/feed/").content.decode())[0]


@time_machine.travel(MONDAY.timestamp())
def test_the_feed_holds_ones_own_deadlines_until_it_is_revoked(world, client, client_of):
    contract = make_contract(world)
    operator = client_of(world.operator)
    replaced, url = new_feed(operator), new_feed(operator)
    events = icalendar.Calendar.from_ical(client.get(url).content).events
    assert jst("2023-07-04 14:00") in [event.start for event in events]
    assert contract.number.encode() not in client.get(new_feed(client_of(world.rival_operator))).content
    assert client.get(replaced).status_code == 404
    operator.post("/settings/feed/", {"revoke": "1"})
    assert client.get(url).status_code == 404


def test_each_reminder_goes_once(world):
    make_contract(world)
    counts = []
    for moment in ("03 13:59", "03 14:00", "03 20:00", "04 12:00", "04 13:00"):
        remind(jst(f"2023-07-{moment}"))
        counts.append(Notice.objects.filter(recipient=world.operator).count())
    assert counts == [0, 1, 1, 2, 2]
