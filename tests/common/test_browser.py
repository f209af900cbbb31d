from tests.browser import serious_faults

SPOIL = """() => {
    document.querySelector("h1").style.color = "#ddd";
    document.querySelector("main").append(document.createElement("button"), document.createElement("h2"));
}"""


def test_axe_finds_a_faint_text_and_a_nameless_button_but_not_an_empty_heading(page_of, world):
    page = page_of(world.clerk)
    assert serious_faults(page) == []
    page.evaluate(SPOIL)
    assert {rule for rule, _markup in serious_faults(page)} == {"button-name", "color-contrast"}
