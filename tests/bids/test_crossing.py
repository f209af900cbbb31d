"""Two bids cross when one arrives before the other is on record. Neither is refused, and the later arrival holds."""

import pytest
from django.core.files.uploadedfile import SimpleUploadedFile
from django.urls import reverse

from contracts.bids.models import Receipt
from contracts.bids.rules.drafts import WeekDraft
from contracts.common.errors import Stale
from contracts.common.priority import urgent
from tests.bids.steps import EARLY, WEEK, Grid, flat, register, v1_at
from tests.support import jst, make_contract

NOON = "2023-07-08 12:00"


def test_of_two_stamped_alike_the_higher_receipt_holds(world):
    contract = make_contract(world)
    receipts = [register(world, contract, price) for price in (12, 11)]
    assert v1_at(contract, NOON) == 11
    assert WeekDraft(contract, WEEK, jst(EARLY)).lines[0].held.receipt == receipts[1]


def test_only_what_was_on_record_at_its_arrival_makes_a_bid_stale(world, clock):
    contract = make_contract(world)
    clock("2023-07-03 10:05")
    with urgent(since=0, patience=60):
        register(world, contract, 11, "2023-07-03 10:01", seen=0)
    register(world, contract, 12, "2023-07-03 10:02", seen=0)
    register(world, contract, 10, "2023-07-03 10:00", seen=0)
    with pytest.raises(Stale):
        register(world, contract, 13, "2023-07-03 10:06", seen=0)
    assert (v1_at(contract, NOON), Receipt.objects.count()) == (12, 3)


def test_a_unit_that_was_left_alone_does_not_undo_a_crossing_bid(world, clock, operator):
    contract = make_contract(world, units={"G1": {}, "G2": {}})
    register(world, contract, {"G1": flat(10), "G2": flat(10)}, "2023-07-03 09:00")
    form = Grid(operator, f"{reverse('bids:register')}?week={WEEK}")
    form["G2 V1"] = 12
    clock("2023-07-03 10:05")
    with urgent(since=0, patience=60):
        register(world, contract, 11, "2023-07-03 10:01")
    clock("2023-07-03 10:02")
    form.confirm()
    assert (v1_at(contract, NOON, "G1"), v1_at(contract, NOON, "G2")) == (11, 12)


def test_a_draft_read_before_the_lock_is_not_trusted_once_the_contract_has_changed(world):
    contract = make_contract(world)
    read = WeekDraft(contract, WEEK, jst(EARLY))
    assert not read.lines[0].held
    register(world, contract, 11)
    with pytest.raises(Stale):
        register(world, contract, 12, seen=0, read=read)


@pytest.mark.parametrize(("earlier", "price"), [(None, 12), (10, 10), (10, 11)])
def test_a_confirmed_file_is_not_refused_for_a_bid_that_crossed_it(world, clock, operator, earlier, price):
    contract = make_contract(world)
    if earlier:
        register(world, contract, earlier, "2023-07-03 09:00")
    clock(EARLY)
    file = SimpleUploadedFile("単価.csv", f"設備ID,V1,V2\nG1,{price},1\n".encode())
    page = operator.post(
        reverse("uploads:new", args=[contract.pk, "prices"]), {"week": WEEK, "file": file}, follow=True
    )
    clock("2023-07-03 10:05")
    with urgent(since=0, patience=60):
        register(world, contract, 11, "2023-07-03 10:01")
    clock("2023-07-03 10:02")
    answer = operator.post(page.request["PATH_INFO"], {"do": "commit", "seal": page.context["found"].seal})
    assert (answer.status_code, v1_at(contract, NOON)) == (302, price)
