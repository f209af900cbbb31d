from decimal import Decimal

import pytest
from django.core.management import call_command
from django.urls import reverse

from contracts.parties.models import Company
from contracts.registry import urls
from contracts.registry.models import ChangeRequest, Contract
from contracts.registry.selectors import table_on
from contracts.registry.services import endings
from contracts.terms.forms import FORMS
from tests.registry.steps import CHUGOKU_I, NOW, POINT, SHIKOKU, WINTER, amend, ask, day, value_on
from tests.support import CASES, USUAL_TERMS, api_client, make_contract, submit, text_of

NEW_PROVIDER = {"name": "新規発電", "address": "秘密町", "percent": "１.０５", "valid_from": "2023-04-01"}


def url(name, *args):
    return reverse(f"registry:{name}", args=args)


def as_opened(client, address):
    """What a browser would send if the form were left as it is."""
    form = client.get(address).context["form"]
    return {field.name: field.value() for field in form if field.value() is not None and field.value() is not False}


def test_every_record_is_a_404_to_other_companies_and_closed_to_viewers(world, client_of):
    contract = make_contract(world)
    records = {
        "units/": contract.units.get(),
        "requests/": ask(world, contract, "2023-08-01", {"G1": {"rated_kw": 1}}),
        "demands/": endings.serve_demand(actor=world.clerk, contract=contract, breach="不通", now=NOW),
        "providers/": world.provider,
        "": contract,
    }
    strangers, viewer = [client_of(world.rival_operator), client_of(world.other_clerk)], client_of(world.viewer)
    for route in (route for route in urls.urlpatterns if "<int:" in str(route.pattern)):
        address = url(route.name, records[str(route.pattern).partition("<")[0]].pk)
        assert {send(address).status_code for client in strangers for send in (client.get, client.post)} == {404}
        assert viewer.get(address).status_code == (403 if hasattr(route.callback, "view_class") else 200), address
    for client in strangers:
        assert contract.number not in client.get(url("contracts")).text + client.get(url("requests")).text


@pytest.mark.parametrize("form_id", FORMS)
def test_each_form_is_entered_and_signed_through_pages(world, client_of, form_id):
    client = client_of(world.clerk)
    world.provider.known_to.add(world.tso)
    terms = {
        key: "７/１～9/30、12月15日～2月15日" if key == "high_load_periods" else value
        for key, value in USUAL_TERMS.get(form_id, {}).items()
    }
    own = {
        "provider": world.provider.pk,
        "number": "N-1",
        "start": "2023-04-01",
        "end": "2024-03-31",
        "cure_days": "20",
    }
    submit(client, url("new", form_id), own | terms)
    contract = Contract.objects.get()
    typed = {
        "name": "見本",
        "rated_kw": "35万kW",
        "contract_kw": "１４ＭＷ",
        "annual_fee": "1,200",
        "meter_factor": "1",
    }
    typed |= {"loss_rate": "4.2%", "pump_rate": "1.21", "pump_monthly_charge": "5", "output_bands": "0 / 14万kW"}
    typed |= {"site_1_name": "工場", "site_1_point_number": POINT, "site_7_name": "倉庫"}
    for kind in ("generator", "pumped", "battery", "load"):
        submit(client, f"{url('new-unit', contract.pk)}?kind={kind}", typed | {"code": kind})
    table = table_on(contract, contract.start)
    assert [table[kind]["rated_kw"] for kind in ("generator", "pumped", "battery")] == ["350000"] * 3
    assert (table["load"]["contract_kw"], [site["name"] for site in table["load"]["sites"]]) == (
        "14000",
        ["工場", "倉庫"],
    )
    page = submit(client, url("sign", contract.pk), {"signed_on": "2023-03-01"})
    contract.refresh_from_db()
    assert (contract.status, contract.form.life.cure_days) == ("in_force", 20)
    for tab in page.context["tabs"]:
        assert client.get(tab["url"], follow=True).status_code == 200, tab
    address = url("edit", contract.pk)
    assert "今の内容と同じ" in text_of(submit(client, address, as_opened(client, address) | {"reason": "確認"}))


def test_an_error_names_its_field_and_keeps_what_was_typed(world, client_of):
    contract = make_contract(world, status="draft")
    typed = {"code": "ｇ1", "name": "残る名前", "meter_factor": "1", "output_bands": "100 / 50", "loss_rate": "4.2"}
    typed |= {"site_1_name": "", "site_1_point_number": "123", "site_2_name": "", "site_2_address": "見本市"}
    page = submit(client_of(world.clerk), f"{url('new-unit', contract.pk)}?kind=load", typed)
    assert set(page.context["form"].errors) == {
        "code",
        "output_bands",
        "loss_rate",
        "site_1_point_number",
        "site_2_name",
    }
    assert "残る名前" in page.text


def test_a_stale_draft_form_does_not_overwrite(world, client_of):
    contract, client = make_contract(world, status="draft"), client_of(world.clerk)
    address = url("edit-unit", contract.units.get().pk)
    opened = as_opened(client, address)
    submit(client_of(world.clerk2), address, opened | {"address": "先の人"})
    assert "他の人が" in text_of(submit(client, address, opened | {"address": "後の人", "_version": "1"}))
    assert value_on(contract, "2023-04-01", "address") == "先の人"


def test_a_provider_that_another_tso_entered_is_linked_and_shows_its_name_alone(world, client_of):
    first, second, number = client_of(world.clerk), client_of(world.other_clerk), "T6999900000077"
    assert "検査用数字" in text_of(
        submit(first, url("new-provider"), NEW_PROVIDER | {"registration_number": "T1234567890123"})
    )
    assert "秘密町" in text_of(submit(first, url("new-provider"), NEW_PROVIDER | {"registration_number": number}))
    provider = Company.objects.get(registration_number=number)
    submit(first, url("provider-tax-rate", provider.pk), {"valid_from": "2024-04-01", "percent": "1.1"})
    submit(
        first, url("edit-provider", provider.pk), NEW_PROVIDER | {"registration_number": number, "address": "秘密町1"}
    )
    other = {
        "registration_number": number,
        "name": "別名",
        "address": "別の町",
        "percent": "0",
        "valid_from": "2023-04-01",
    }
    shown = text_of(submit(second, url("new-provider"), other))
    assert ("新規発電" in shown, "秘密町" in shown, "1.05" in shown) == (True, False, False)
    assert [second.get(url(name, provider.pk)).status_code for name in ("edit-provider", "provider-tax-rate")] == [
        403
    ] * 2
    provider.refresh_from_db()
    assert (provider.name, provider.address) == ("新規発電", "秘密町1")
    assert [rate.rate for rate in provider.tax_rates.all()] == [Decimal("0.0105"), Decimal("0.011")]


def test_the_appendix_is_shown_as_of_any_day(world, client_of):
    contract, client = make_contract(world, CHUGOKU_I), client_of(world.viewer)
    amend(world, contract, "2023-09-01", {"G1": {"annual_fee": 777_777}})
    days = ("2023-08-31", "2023-09-01", "2030-01-01", "nonsense")
    assert ["777,777" in client.get(url("appendix", contract.pk), {"on": on}).text for on in days] == [
        False,
        True,
        True,
        False,
    ]
    assert "1,200,000,000 → 777,777" in text_of(client.get(url("unit", contract.units.get().pk)))


def test_the_confirmation_step_writes_nothing_and_a_refusal_comes_before_it(world, client_of):
    contract, client = make_contract(world, WINTER, units={"G1": {}, "G2": {}}), client_of(world.operator)
    address = url("edit-unit", contract.units.first().pk)
    typed = as_opened(client, address) | {"contract_kw": "40000", "mode": "amendment", "effective_on": "2023-08-01"}
    typed |= {"reason": "入替え", "_version": "1"}
    assert "offset" in client.post(address, typed).context["form"].errors
    assert "60,000" in text_of(client.post(address, typed | {"offset": "G2"}))
    assert not ChangeRequest.objects.exists()


@pytest.mark.parametrize("case", ["shikoku-ended", "chugoku-ii-ended", "okinawa-standalone", "winter-market"])
def test_a_loaded_contract_shows_and_can_be_filled_in(world, client_of, case):
    call_command("load", str(CASES / case))
    contract, client = Contract.objects.get(), client_of(world.clerk)
    for name in ("contract", "appendix", "appendix-xlsx", "copy"):
        assert client.get(url(name, contract.pk)).status_code == 200
    for unit in contract.units.all():
        address = url("edit-unit", unit.pk)
        blanks = {"address": "見本市", "site_1_name": "見本市の工場", "mode": "correction", "reason": "補記"}
        assert "補記しました" in text_of(submit(client, address, as_opened(client, address) | blanks))
        assert "見本市" in client.get(url("unit", unit.pk)).text
    address = url("edit", contract.pk)
    submit(client, address, as_opened(client, address) | {"cure_days": "45", "reason": "特約"})
    assert ChangeRequest.objects.get().contract_after == {"cure_days": 45}


def test_lists_take_the_same_queries_for_many_rows(world, client_of, django_assert_max_num_queries):
    contract = make_contract(world, units={f"G{number}": {} for number in range(60)})
    for _ in range(20):
        ask(world, make_contract(world, CHUGOKU_I), "2023-08-01", {"G1": {"annual_fee": 1}})
    client = client_of(world.clerk)
    for address in (
        url("contracts"),
        url("requests"),
        url("providers"),
        url("appendix", contract.pk),
        "/api/v1/units/",
    ):
        with django_assert_max_num_queries(15):
            assert client.get(address).status_code == 200


def test_the_api_reads_units_as_of_a_day_and_amends_them(world):
    contract = make_contract(world, SHIKOKU)
    operator, clerk, rival = map(api_client, (world.operator, world.clerk, world.rival_operator))
    listed = operator.get("/api/v1/contracts/", {"form_id": SHIKOKU, "on": "2023-07-01"}).json()["results"]
    assert [(each["number"], each["last_day"]) for each in listed] == [(contract.number, "2024-03-31")]
    units = [{"code": "G1", "values": {"output_bands": ["0", "150000"]}}]
    body = {"contract": contract.pk, "effective_on": "2023-09-01", "reason": "出力帯の見直し", "units": units}
    assert rival.post("/api/v1/change-requests/", body).status_code == 400
    assert api_client(world.operator, "contracts:read").post("/api/v1/change-requests/", body).status_code == 403
    approve = f"/api/v1/change-requests/{operator.post('/api/v1/change-requests/', body).json()['id']}/approve/"
    assert [client.post(approve, {}).status_code for client in (rival, operator, clerk, clerk)] == [404, 403, 200, 409]

    def bands(**query):
        return [terms["output_bands"] for terms in clerk.get("/api/v1/units/", query).json()["results"][0]["terms"]]

    assert bands() == [[], ["0.000", "150000.000"]]
    assert bands(on="2023-08-31") == [[]]
    assert table_on(contract, day("2023-09-01"))["G1"]["rated_kw"] == "400000"
    assert [rival.get(f"/api/v1/{name}/").json()["count"] for name in ("contracts", "units", "change-requests")] == [
        0
    ] * 3


def test_a_contract_ended_before_it_began_breaks_no_page(world, client_of):
    client = client_of(world.clerk)
    for form_id in FORMS:
        contract = make_contract(world, form_id, start=day("2023-07-20"))
        ended = {"ground": "insolvency", "effective_on": "2023-07-10", "reason": "破産の申立て"}
        page = submit(client, url("terminate", contract.pk), ended)
        assert page.context["contract"].status == "closed"
        for link in page.context["tabs"]:
            assert client.get(link["url"], follow=True).status_code == 200, link
    for link in page.context["menu"]:
        assert client.get(link["url"], follow=True).status_code == 200, link
