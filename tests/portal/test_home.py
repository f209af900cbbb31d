import re
from datetime import date

from tests.browser import look
from tests.support import jst, make_contract, text_of


def test_a_stranger_is_sent_to_sign_in(client, db):
    assert client.get("/").url == "/accounts/login/?next=/"


def test_a_person_with_nothing_to_do_is_told_so(world, client_of):
    assert "いま対応が必要なものはありません" in text_of(client_of(world.viewer).get("/"))


def test_signing_in_leads_home(world, page_of):
    page = page_of(world.operator)
    assert page.locator("h1").inner_text() == "やること"
    look(page, "home")


def test_one_form_for_several_contracts_is_one_line_due_with_the_first(world, client_of, time_machine):
    time_machine.move_to(jst("2023-07-03 10:00").timestamp())
    make_contract(world, number="S-1")
    make_contract(world, "chugoku-ii-balancing", number="C-1")
    text = text_of(client_of(world.operator).get("/"))
    assert text.count("2023/07/08～07/14 の申出単価を登録する") == 1
    assert re.search(r"07/14 の申出単価を登録する C-1、S-1 \S+ 2023/07/04\(火\) 12:00 まで", text)


def test_the_checklist_links_only_to_steps_that_the_person_can_take(world, client_of):
    link = 'href="/contracts/new/"'
    assert link in client_of(world.clerk).get("/").text
    page = client_of(world.finance).get("/").text
    assert "契約と別紙1を登録する" in page
    assert link not in page


def test_closed_weeks_with_no_prices_say_how_to_mend_them(world, client_of, time_machine):
    time_machine.move_to(jst("2023-07-03 10:00").timestamp())
    late, new = make_contract(world), make_contract(world, start=date(2023, 7, 15))
    advice, operator = "単価のないまま提出期限を過ぎた週は、精算できません", client_of(world.operator)
    assert advice in text_of(operator.get(f"/prices/contracts/{late.pk}/"))
    assert advice in text_of(operator.get(f"/prices/contracts/{late.pk}/week/?week=2023-06-03"))
    assert advice not in text_of(operator.get(f"/prices/contracts/{new.pk}/"))
