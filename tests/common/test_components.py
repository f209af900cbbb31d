"""The components that pages are built from, and the check that keeps templates and style sheets formatted."""

import re

import pytest
from django import forms
from django.contrib.auth.models import AnonymousUser
from django.core.paginator import Paginator
from django.template import Context, RequestContext, Template, TemplateSyntaxError
from django.urls import reverse
from django.utils import translation

from scripts import markup
from tests.support import ROOT

TYPED = '<u>"'
ESCAPED = "&lt;u&gt;&quot;"


@pytest.fixture
def draw(rf):
    """`draw(source, name=value)` is the HTML, less the white space that indents it."""

    def drawn(source, path="/", **values):
        context = RequestContext(rf.get(path), values)
        context.request.user = AnonymousUser()
        html = " ".join(Template(source).render(context).split())
        return re.sub(r" ?(<|>) ?", r"\1", html)

    return drawn


def test_a_table_scrolls_in_a_named_region_that_the_keyboard_reaches(draw):
    assert draw('{% table "契約" class="list" data_grid="x" %}<tr></tr>{% endtable %}') == (
        '<div class="scroll" tabindex="0" role="region" aria-label="契約">'
        '<table class="list" data-grid="x"><tr></tr></table></div>'
    )
    assert 'role="region" aria-labelledby="sums">' in draw('{% table labelledby="sums" %}{% endtable %}')
    assert draw("{% scroll %}図{% endscroll %}") == '<div class="scroll" tabindex="0">図</div>'


def test_a_banner_takes_a_tone_a_heading_and_attributes(draw):
    source = '{% banner "error" heading="題" class="round" data_focus=True hidden=False %}文{% endbanner %}'
    assert draw(source) == '<div class="banner banner-error round" data-focus><h2>題</h2>文</div>'
    assert draw("{% banner %}文{% endbanner %}") == '<div class="banner">文</div>'


def test_a_button_leads_to_a_route_with_its_query_or_to_a_url(draw):
    assert draw('{% button "探す" "search" q="a&b" page=2 primary=True %}') == (
        f'<a class="button primary" href="{reverse("search")}?q=a%26b&amp;page=2">探す</a>'
    )
    assert draw('{% button "開く" url="/a/" small=True %}') == '<a class="button small" href="/a/">開く</a>'


def test_a_component_leaves_no_gap_in_a_line_of_text():
    html = Template('前{% button "中" url="/" %}後').render(Context())
    assert html == '前<a class="button" href="/">中</a>後'


def test_a_post_button_carries_the_csrf_token_and_guards_against_a_double_click(draw):
    html = draw('{% post_button "既読" "activity:read-all" %}')
    assert html.startswith(f'<form method="post" action="{reverse("activity:read-all")}">')
    assert re.findall(r'name="(\w+)" value="\w{32,}"', html) == ["csrfmiddlewaretoken", "_once"]


@pytest.mark.parametrize(
    "actions", ["{% actions %}押{% endactions %}", "{% if may %}{% actions %}押{% endactions %}{% endif %}"]
)
def test_actions_stand_beside_the_heading(draw, actions):
    assert draw("{% page_head %}<h1>題</h1>" + actions + "{% endpage_head %}", may=True) == (
        '<div class="page-head"><div><h1>題</h1></div><div class="actions">押</div></div>'
    )


def test_a_page_head_needs_no_actions(draw):
    assert draw("{% page_head %}題{% endpage_head %}") == '<div class="page-head"><div>題</div></div>'


def test_a_block_among_the_actions_keeps_what_it_inherits(draw):
    parent = Template("{% page_head %}{% actions %}{% block a %}親{% endblock %}{% endactions %}{% endpage_head %}")
    child = "{% extends parent %}{% block a %}{{ block.super }}子{% endblock %}"
    assert '<div class="actions">親子</div>' in draw(child, parent=parent)


def test_a_page_head_refuses_arguments():
    with pytest.raises(TemplateSyntaxError, match="'page_head' takes no arguments"):
        Template('{% page_head "題" %}{% endpage_head %}')


def test_a_pager_changes_its_own_parameter_and_keeps_the_rest(draw):
    pages = Paginator(range(25), 10)
    middle = draw('{% pager page "units" %}', "/?year=2026&units=2", page=pages.page(2))
    assert re.findall(r'href="([^"]+)"', middle) == ["?year=2026&amp;units=1", "?year=2026&amp;units=3"]
    assert "25件中 11～20件" in middle
    assert re.findall(r'href="([^"]+)" rel="(\w+)"', draw("{% pager page %}", page=pages.page(1))) == [
        ("?page=2", "next")
    ]


def test_a_tab_is_current_on_its_page_whatever_the_query(draw):
    source, url = '{% tab "search" "検索" q="a" %}', reverse("search")
    assert draw(source, f"{url}?q=b") == f'<a href="{url}?q=a" aria-current="page">検索</a>'
    assert draw(source) == f'<a href="{url}?q=a">検索</a>'


def test_the_current_step_is_marked_in_the_readers_language(draw):
    assert re.findall(r'aria-current="step">(\w+)', draw("{% steps 2 %}")) == ["確認"]
    with translation.override("en"):
        assert draw("{% steps 2 %}").isascii()


def test_a_fields_errors_have_the_id_that_describes_it(draw):
    class Form(forms.Form):
        name = forms.CharField(error_messages={"required": "必須です"})

    field = Form({})["name"]
    assert (
        draw("{% field_errors field %}", field=field) == f'<p class="error" id="{field.aria_describedby}">必須です</p>'
    )
    assert draw("{% field_errors field %}", field=Form({"name": "a"})["name"]) == ""


@pytest.mark.parametrize(
    "source",
    [
        "{% back_link text url=text %}",
        "{% banner text heading=text class=text id=text %}{{ text }}{% endbanner %}",
        "{% bullets texts %}",
        "{% button text url=text %}",
        "{% card text %}{{ text }}{% endcard %}",
        "{% fact text %}{{ text }}{% endfact %}",
        "{% fact_list rows %}",
        "{% nothing_here text %}",
        "{% page_head %}{{ text }}{% actions %}{{ text }}{% endactions %}{% endpage_head %}",
        '{% post_button text "home" %}',
        "{% table text class=text id=text %}{{ text }}{% endtable %}",
    ],
)
def test_what_people_typed_is_escaped_exactly_once(draw, source):
    html = draw(source, text=TYPED, texts=[TYPED], rows=[(TYPED, TYPED)])
    assert ESCAPED in html
    assert "<u>" not in html and "&amp;" not in html


@pytest.mark.parametrize(
    "pasted", ['role="region"', 'class="page-head"', '<div class="actions">', '<div class="banner']
)
def test_no_page_pastes_a_components_markup(pasted):
    templates = ROOT / "templates"
    holders = [path for path in templates.rglob("*.html") if pasted in path.read_text(encoding="utf-8")]
    assert [path.parent for path in holders] == [templates / "components"]


def test_a_papers_text_ends_where_its_words_do_however_the_template_is_indented():
    paper = Template(
        '{% extends "pdf/base.html" %}{% block title %}題{% endblock %}'
        "{% block content %}<td>{{ name }} 御中\u3000\n  <br>4.8 時間\n  </td>{% endblock %}"
    ).render(Context({"name": TYPED}))
    assert "<title>題</title>" in paper
    assert f"<td>{ESCAPED} 御中\u3000<br>4.8 時間</td>" in paper


def write(root, name, text):
    path = root / name
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_text(text, encoding="utf-8")
    return path


@pytest.mark.parametrize(
    ("name", "text", "formatted"),
    [
        ("static/css/a.css", "a{top:0;left:0}", "a {\n  top: 0;\n  left: 0\n}\n"),
        ("templates/a/b.html", "{% card a %}\n<p>b</p>\n{% endcard %}", "{% card a %}\n  <p>b</p>\n{% endcard %}\n"),
    ],
)
def test_the_check_names_an_unformatted_file_and_formatting_mends_it(tmp_path, capsys, name, text, formatted):
    path = write(tmp_path, name, text)
    assert markup.main(["--check"], tmp_path) == 1
    assert f"{name}: not formatted" in capsys.readouterr().err
    assert path.read_text() == text
    assert markup.main([], tmp_path) == 0
    assert path.read_text() == formatted
    assert markup.main(["--check"], tmp_path) == 0


@pytest.mark.parametrize(
    ("lengths", "fault"),
    [
        ([121] + [120] * 19, ""),
        ([121] + [120] * 18, "1 of 19 lines pass 120 characters"),
        ([180] + [120] * 19, ""),
        ([120] * 19 + [181], "templates/a.html:20: 181 characters"),
    ],
)
def test_few_lines_may_be_long_and_none_very_long(tmp_path, capsys, lengths, fault):
    write(tmp_path, "templates/a.html", "".join("あ" * length + "\n" for length in lengths))
    assert markup.main(["--check"], tmp_path) == bool(fault)
    assert fault in capsys.readouterr().err
