from datetime import timedelta

import pytest

from contracts.activity.models import Notice
from contracts.common.errors import Forbidden, Refusal
from contracts.registry import agenda
from contracts.registry.models import Contract
from contracts.registry.rules.contract_fields import SettledTwice
from contracts.registry.rules.periods import next_span
from contracts.registry.rules.termination import COMMON_GROUNDS, NoGround, grounds_for
from contracts.registry.selectors import table_on
from contracts.registry.services import drafts, endings, requests
from contracts.registry.services.daily import advance_all
from contracts.registry.services.locking import WrongStatus
from contracts.terms.faults import BadInput
from tests.registry.steps import CHUGOKU_I, CHUGOKU_II, NOW, OKINAWA, POINT, SHIKOKU, WINTER, agree, amend, ask, day
from tests.support import jst, make_contract, submit, text_of


def create(world, form_id, number="N-1", **values):
    values = {"start": day("2023-04-01"), "end": day("2024-03-31")} | values
    world.provider.known_to.add(world.tso)
    return drafts.create_contract(
        actor=world.clerk, form_id=form_id, provider=world.provider, number=number, values=values, now=NOW
    )


def sign(world, contract):
    return drafts.sign(actor=world.clerk, contract=contract, signed_on=day("2023-03-01"), now=NOW)


def terminate(actor, contract, ground, when, now=NOW):
    return endings.terminate(
        actor=actor, contract=contract, ground=ground, effective_on=day(when), reason="経緯", now=now
    )


def titles(user, now=NOW):
    return [str(todo.title) for todo in agenda.todos(user, now)]


def test_a_draft_is_signed_only_when_it_can_be_settled(world):
    contract = create(world, OKINAWA)
    drafts.set_units(actor=world.clerk, contract=contract, units={"G1": {"name": "見本"}}, now=NOW)
    with pytest.raises(BadInput) as bad:
        sign(world, contract)
    assert [word in str(bad.value) for word in ("年間停止可能日数", "契約電力", "年間料金")] == [True] * 3
    assert (titles(world.clerk), titles(world.operator)) == (["下書きを仕上げ、締結を登録する"], [])
    call = {"actor": world.clerk, "contract": contract, "now": NOW}
    drafts.edit_draft(**call, number="N-1", values={"allowed_outage_days": 45}, version=None)
    drafts.set_units(**call, units={"G1": {"contract_kw": 1, "annual_fee": 12}})
    assert sign(world, contract).status == "in_force"
    with pytest.raises(WrongStatus):
        drafts.set_units(**call, units={"G1": {"annual_fee": 24}})


def test_a_number_is_used_once_until_its_draft_is_discarded(world):
    first = create(world, SHIKOKU)
    with pytest.raises(drafts.NumberTaken):
        create(world, SHIKOKU)
    drafts.discard(actor=world.clerk, contract=first, now=NOW)
    second = create(world, SHIKOKU)
    assert list(Contract.objects.visible_to(world.operator)) == [second]


@pytest.mark.parametrize(
    ("span", "following"),
    [
        (("2023-04-01", "2024-03-31"), ("2024-04-01", "2025-03-31")),
        (("2023-01-04", "2023-02-28"), ("2024-01-04", "2024-02-29")),
        (("2021-04-01", "2024-03-31"), ("2024-04-01", "2025-03-31")),
    ],
)
def test_next_years_span(span, following):
    assert next_span(Contract(start=day(span[0]), end=day(span[1]))) == tuple(map(day, following))


def test_a_copy_has_the_last_days_units_and_next_years_power_ii(world):
    second = make_contract(world, SHIKOKU)
    first = make_contract(world, CHUGOKU_I, units={"G1": {}, "G2": {}}, energy_contract=second)
    amend(world, first, "2023-09-01", {"G1": {"annual_fee": 24}, "G2": None})
    call = {"actor": world.clerk, "start": day("2024-04-01"), "end": day("2025-03-31"), "now": NOW}
    assert titles(world.clerk, jst("2024-03-01 09:00")) == ["続ける場合は、翌年度の下書きを作る"] * 2
    next_second = drafts.copy_for_next_year(contract=second, number="II", **call)
    copy = drafts.copy_for_next_year(contract=first, number="I", **call)
    assert (copy.status, copy.terms, copy.energy_contract, copy.copied_from) == (
        "draft",
        first.terms,
        next_second,
        first,
    )
    assert table_on(copy, copy.start) == table_on(first, first.end)
    assert titles(world.clerk, jst("2024-03-01 09:00")) == ["下書きを仕上げ、締結を登録する"] * 2


def test_energy_is_never_settled_twice(world):
    second = make_contract(world, SHIKOKU, units={"G1": {"point_number": POINT}})
    with pytest.raises(SettledTwice):
        create(world, OKINAWA, standalone=True, energy_contract=second)
    with pytest.raises(Refusal, match="同じ提供者"):
        create(world, OKINAWA, energy_contract=make_contract(world, SHIKOKU, provider=world.rival))
    twin = {"G1": {"point_number": POINT}}
    with pytest.raises(SettledTwice):
        sign(world, make_contract(world, CHUGOKU_II, status="draft", units=twin))
    assert sign(world, make_contract(world, CHUGOKU_I, status="draft", units=twin, energy_contract=second)).signed_on
    other = make_contract(world, CHUGOKU_II, units={"G2": {}})
    with pytest.raises(SettledTwice):
        ask(world, other, "2023-08-01", {"X": {"name": "見本発電所", "unit_number": "G1", "point_number": POINT}})


@pytest.mark.parametrize(("form_id", "last_day"), [(SHIKOKU, "2023-08-09"), (CHUGOKU_II, "2023-07-20")])
def test_a_demand_ripens_only_after_its_cure_period(world, form_id, last_day):
    contract = make_contract(world, form_id)
    demand = endings.serve_demand(actor=world.clerk, contract=contract, breach="不通", now=NOW)
    assert (titles(world.operator), titles(world.clerk)) == (["催告された事項を履行する"], [])
    in_time = jst(f"{last_day} 23:59:59")
    late = in_time + timedelta(seconds=1)
    for actor, now in ((world.clerk, in_time), (world.operator, late)):
        with pytest.raises(NoGround):
            terminate(actor, contract, "uncured", "2023-09-01", now)
    assert terminate(world.clerk, contract, "uncured", "2023-09-01", late).terminated_on == day("2023-09-01")
    demand.refresh_from_db()
    assert demand.status == "enforced"


def test_a_demand_served_on_paper_counts_from_the_day_it_arrived(world, client_of):
    contract = make_contract(world, CHUGOKU_II, signed_on=day("2023-03-01"))
    client, address = client_of(world.clerk), f"/contracts/{contract.pk}/demand/"
    typed = {"breach": "不通", "served_on": "2023-06-29", "paper": "催告書、内容証明郵便"}
    for change, problem in (
        ({"served_on": "2023-07-11"}, "今日以前"),
        ({"served_on": "2023-02-28"}, "以降にしてください"),
        ({"paper": ""}, "どの書面をどう届けたか"),
    ):
        assert problem in text_of(submit(client, address, typed | change))
    assert not contract.demands.exists()
    assert "内容証明郵便" in text_of(submit(client, address, typed))
    assert contract.demands.get().cure_by == day("2023-07-09")
    assert "2023/06/29 に書面で届けた" in str(Notice.objects.get(recipient=world.operator))
    assert terminate(world.clerk, contract, "uncured", "2023-07-10").terminated_on == day("2023-07-10")


@pytest.mark.parametrize("form_id", [SHIKOKU, CHUGOKU_II, CHUGOKU_I, OKINAWA, WINTER])
def test_ties_to_antisocial_forces_end_any_form_at_once(world, form_id):
    ended = terminate(world.operator, make_contract(world, form_id), "antisocial", "2023-07-10")
    assert (ended.terminated_on, ended.termination_ground) == (day("2023-07-10"), "antisocial")


def test_a_resolved_demand_is_no_ground(world):
    contract = make_contract(world)
    demand = endings.serve_demand(actor=world.operator, contract=contract, breach="未払い", now=NOW)
    with pytest.raises(Forbidden):
        endings.resolve_demand(actor=world.clerk, demand=demand, now=NOW)
    endings.resolve_demand(actor=world.operator, demand=demand, now=NOW)
    assert "uncured" not in grounds_for(contract, "provider", day("2023-12-01"))


@pytest.mark.parametrize(
    ("form_id", "further"),
    [
        (SHIKOKU, {"unfiled"}),
        (CHUGOKU_II, set()),
        (CHUGOKU_I, {"unfiled"}),
        (OKINAWA, {"unfiled", "wilful"}),
        (WINTER, {"unfiled", "wilful", "destroyed"}),
    ],
)
def test_each_form_has_its_own_immediate_grounds(world, form_id, further):
    contract, common = make_contract(world, form_id), set(COMMON_GROUNDS)
    assert set(grounds_for(contract, "tso", NOW.date())) == common | further
    assert set(grounds_for(contract, "provider", NOW.date())) == common | further - {"unfiled"}


def test_termination_is_not_backdated_and_before_the_start_leaves_nothing_to_settle(world):
    with pytest.raises(Refusal, match="今日以降"):
        terminate(world.clerk, make_contract(world), "insolvency", "2023-07-09")
    future = make_contract(world, WINTER, start=day("2024-01-04"), end=day("2024-02-29"))
    assert terminate(world.clerk, future, "unfiled", "2023-07-10").status == "closed"


def test_okinawa_lapses_with_its_power_ii_and_chugoku_i_does_not(world):
    second = make_contract(world)
    linked = [make_contract(world, form_id, energy_contract=second) for form_id in (OKINAWA, CHUGOKU_I)]
    call = {"actor": world.operator, "contract": second, "reason": "廃止", "now": NOW}
    change = requests.request_termination(effective_on=day("2023-09-15"), **call)
    assert not Contract.objects.exclude(terminated_on=None).exists()
    agree(world, change)
    ends = [Contract.objects.values_list("terminated_on", "termination_ground").get(pk=each.pk) for each in linked]
    assert ends == [(day("2023-09-15"), "lapsed"), (None, "")]


def test_shikoku_ii_may_end_on_the_day_that_its_power_i_does(world):
    second = make_contract(world)
    first = make_contract(world, CHUGOKU_I, energy_contract=second)
    with pytest.raises(NoGround):
        terminate(world.operator, second, "with_power_i", "2023-08-01")
    terminate(world.clerk, first, "insolvency", "2023-08-01")
    with pytest.raises(Refusal, match="同じ日"):
        terminate(world.operator, second, "with_power_i", "2023-08-02")
    assert terminate(world.operator, second, "with_power_i", "2023-08-01").last_day == day("2023-08-01")


def test_chugoku_ii_renews_once_when_the_time_to_object_is_over(world):
    contract = make_contract(world, CHUGOKU_II)
    assert titles(world.operator, jst("2023-12-31 23:59")) == ["更新しない場合は申し出る"]
    ends = []
    for when in ("2023-12-31 23:59", "2024-01-01 00:00", "2024-01-01 00:05", "2024-04-01 00:00"):
        advance_all(now=jst(when))
        contract.refresh_from_db()
        ends.append((contract.end.year, contract.status))
    assert ends == [(2024, "in_force"), *[(2025, "in_force")] * 3]
    assert Notice.objects.filter(recipient=world.operator).count() == 1


def test_an_objection_in_time_stops_the_renewal(world):
    contract = make_contract(world, CHUGOKU_II)
    with pytest.raises(Refusal, match="期限"):
        endings.set_renewal(actor=world.operator, contract=contract, renew=False, now=jst("2024-01-01 00:00"))
    endings.set_renewal(actor=world.operator, contract=contract, renew=False, now=jst("2023-12-31 23:59"))
    with pytest.raises(Refusal, match="自社の申出"):
        endings.set_renewal(actor=world.clerk, contract=contract, renew=True, now=jst("2023-12-31 23:59"))
    advance_all(now=jst("2024-04-01 00:00"))
    contract.refresh_from_db()
    assert (contract.end, contract.status) == (day("2024-03-31"), "ended")


def test_loaded_history_is_not_renewed(world):
    contract = make_contract(world, CHUGOKU_II, bundle_digest="0" * 64)
    advance_all(now=jst("2026-04-01 00:00"))
    contract.refresh_from_db()
    assert (contract.end, contract.status) == (day("2024-03-31"), "ended")


def test_the_to_do_list_takes_the_same_queries_for_many_contracts(world, django_assert_num_queries):
    for _ in range(4):
        ask(world, make_contract(world, CHUGOKU_I), "2023-08-01", {"G1": {"annual_fee": 1}})
    with django_assert_num_queries(3):
        assert titles(world.clerk) == ["契約変更の申請に回答する"] * 4
    assert titles(world.operator) == titles(world.finance) == titles(world.other_clerk) == []
