import re

import pytest

from contracts.parties.models import Role
from tests.browser import look
from tests.support import ROOT


def test_there_is_one_guide_for_each_role():
    assert {path.stem for path in (ROOT / "docs" / "guide").iterdir()} == set(Role.values)


@pytest.mark.parametrize("role", Role)
def test_each_guide_is_served_and_links_only_to_its_sections_and_the_other_guides(world, client_of, role):
    page = client_of(world.viewer).get(f"/guide/{role}/")
    article = re.search(r"<article.*</article>", page.text, re.DOTALL)[0]
    assert f"<h1>{role.label}の手引き</h1>" in article
    assert "**" not in article  # next to Japanese punctuation, emphasis can fail to close
    targets = {f"#{name}" for name in re.findall(r'id="(.+?)"', article)} | {f"../{other}/" for other in Role}
    assert set() < set(re.findall(r'href="(.+?)"', article)) <= targets


def test_a_person_is_led_to_their_own_guide_and_each_fits_a_phone(world, page_of):
    page = page_of(world.operator, width=390)
    page.goto("/guide/")
    assert page.url.endswith("/guide/operator/")
    look(page, "guide-phone")
    page.get_by_role("link", name="契約担当の手引き").click()
    assert page.url.endswith("/guide/clerk/")
    for role in Role:
        page.goto(f"/guide/{role}/")
        assert page.evaluate("document.documentElement.scrollWidth") <= 390, role
