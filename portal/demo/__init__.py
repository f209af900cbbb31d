"""Made-up data, dated from today. Each module seeds one area through the same services as the pages."""

from datetime import datetime

from django.db import transaction

from contracts.activity.models import Notice
from portal.demo import bids, dispatch, metering, outages, payments, registry, reports, statements
from portal.demo.world import World, create_world

AREAS = (bids, outages, dispatch, metering, reports, registry, statements, payments)


@transaction.atomic
def seed(*, now: datetime, password: str) -> World:
    """All or nothing, so that an interrupted start leaves an empty database."""
    world = create_world(now=now, password=password)
    for area in AREAS:
        area.seed(world)
    Notice.objects.update(mail_due_at=None)
    Notice.objects.filter(created_at__date__lt=world.days_ago(7)).update(read_at=now)
    return world
