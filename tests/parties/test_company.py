from datetime import date
from decimal import Decimal

from contracts.activity.models import AuditEntry
from contracts.parties.models import Company
from contracts.parties.selectors import calendar_of
from tests.support import make_contract, submit, text_of


def test_a_rate_holds_from_its_day_and_the_other_party_sees_the_change(world, client_of):
    contract = make_contract(world)
    submit(
        client_of(world.provider_finance),
        "/settings/company/tax-rate/",
        {"valid_from": "2023-10-01", "percent": "１．１０２５"},
    )
    assert [world.provider.tax_rate_on(date(2023, *day)) for day in ((9, 30), (10, 1))] == [
        Decimal("0.0105"),
        Decimal("0.011025"),
    ]
    assert AuditEntry.objects.visible_to(world.clerk).get().after["rate"] == "0.011025"
    contract.refresh_from_db()
    assert contract.inputs_revision == 1


def test_closing_days_are_added_and_taken_back(world, client_of):
    clerk = client_of(world.clerk)
    submit(clerk, "/settings/calendar/day/", {"day": "2023-05-01", "kind": "closed"})
    submit(clerk, "/settings/calendar/day/", {"day": "2023-12-29", "kind": "open"})
    assert "12月29日から" in text_of(submit(clerk, "/settings/calendar/day/", {"day": "2023-06-04", "kind": "open"}))
    assert [calendar_of(world.tso).is_closing_day(day) for day in (date(2023, 5, 1), date(2023, 12, 29))] == [
        True,
        False,
    ]
    submit(clerk, "/settings/calendar/day/", {"day": "2023-05-01", "kind": "standard"})
    assert not calendar_of(world.tso).is_closing_day(date(2023, 5, 1))


def test_a_stale_form_overwrites_nothing(world, client_of):
    admin = client_of(world.admin)
    submit(admin, "/settings/company/edit/", {"name": "先の変更"})
    page = admin.post("/settings/company/edit/", {"name": "後の変更", "_version": 1, "_step": "confirm"})
    assert "他の人が内容を変更しました" in text_of(page)
    assert 'value="後の変更"' in page.content.decode()
    assert Company.objects.get(pk=world.tso.pk).name == "先の変更"


def test_a_double_click_makes_one_record(world, client_of):
    admin, form = client_of(world.admin), {"name": "新社名", "_version": 1, "_step": "confirm", "_once": "a"}
    assert [admin.post("/settings/company/edit/", form).status_code for _click in range(2)] == [302, 302]
    entry = AuditEntry.objects.get()
    assert (entry.actor, entry.before["name"], entry.after["name"]) == (world.admin, "見本送配電株式会社", "新社名")
    assert "見本送配電株式会社 新社名" in text_of(admin.get(f"/activity/log/{entry.pk}/"))


def test_a_stale_form_replaces_no_tax_rate(world, client_of):
    url, day = "/settings/company/tax-rate/", {"valid_from": "2023-10-01"}
    submit(client_of(world.admin), url, day | {"percent": "1.2"})
    page = client_of(world.finance).post(url, day | {"percent": "1.4", "_version": 1, "_step": "confirm"})
    assert "他の人が内容を変更しました" in text_of(page)
    assert world.tso.tax_rate_on(date(2023, 10, 1)) == Decimal("0.012")
