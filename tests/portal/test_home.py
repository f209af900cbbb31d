from tests.browser import look
from tests.support import text_of


def test_a_stranger_is_sent_to_sign_in(client, db):
    assert client.get("/").url == "/accounts/login/?next=/"


def test_a_person_with_nothing_to_do_is_told_so(world, client_of):
    assert "いま対応が必要なものはありません" in text_of(client_of(world.viewer).get("/"))


def test_signing_in_leads_home(world, page_of):
    page = page_of(world.operator)
    assert page.locator("h1").inner_text() == "やること"
    look(page, "home")
