import re

import pytest
from django.utils import translation

from contracts.common import formats
from contracts.terms.text import cite
from scripts.messages import ROOT, source_strings, translations

pytestmark = pytest.mark.slow
ADVICE = "Run `make messages`, then translate the empty entries of portal/locale/en/LC_MESSAGES/django.po."
# Python's placeholders, the scripts' {n}, and HTML tags.
PLACEHOLDER = re.compile(r"%%|%\(\w+\)\w|%[sd]|\{\w+\}|</?\w+[^>]*>")
JAPANESE = re.compile(r"[ぁ-んァ-ヶ一-龥]+")
MARKED = re.compile(
    r"""\{% blocktranslate.*?endblocktranslate %\}|\{% translate (["']).*?\1|_\((["']).*?\2\)|\{#.*?#\}""", re.DOTALL
)
QUOTED = re.compile(r"“.*?”")
# What a person must find or type in a Japanese file.
FILE_WORDS = {"適用開始", "適用終了", "停止日時", "号機", "設備", "万"}


@pytest.fixture(scope="module")
def source():
    return set(source_strings())


@pytest.fixture(scope="module")
def english():
    return translations()


def unmarked(template):
    # The language switch names each language in that language.
    return [text for text in JAPANESE.findall(MARKED.sub("", template)) if text != "日本語"]


def test_every_source_string_is_translated(source, english):
    assert sorted(text for text in source if not english.get(text)) == [], ADVICE


def test_no_entry_is_stale(source, english):
    assert sorted(english.keys() - source) == [], ADVICE


def test_translations_keep_their_placeholders(english):
    differing = {
        text: translated
        for text, translated in english.items()
        if translated and sorted(PLACEHOLDER.findall(text)) != sorted(PLACEHOLDER.findall(translated))
    }
    assert differing == {}, "Copy the source's placeholders and tags exactly, then run `make messages`."


def test_translations_quote_japanese_only_as_it_stands_in_files(english):
    assert [text for text in english.values() if set(JAPANESE.findall(QUOTED.sub("", text))) - FILE_WORDS] == []


def test_templates_leave_no_japanese_unmarked():
    pages = [path for path in (ROOT / "templates").rglob("*.*") if "pdf" not in path.relative_to(ROOT).parts]
    found = {path.relative_to(ROOT): texts for path in pages if (texts := unmarked(path.read_text(encoding="utf-8")))}
    assert pages
    assert found == {}, "Mark these with {% translate %}. " + ADVICE


def test_unmarked_text_is_found_beside_marked_text():
    assert unmarked('{% translate "契約" %} 停止 {% badge _("完了") "計画" %}') == ["停止", "計画"]


@pytest.mark.parametrize(
    ("clause", "expected"),
    [
        ("第16条", "Art. 16"),
        ("別紙3", "Appendix 3"),
        ("第13条第2項", "Art. 13-2"),
        ("第10条・第15条(3)", "Art. 10, Art. 15(3)"),
        ("第iii条・第vii条", "Art. iii, Art. vii"),
    ],
)
def test_a_clause_is_cited_in_the_readers_language(clause, expected):
    with translation.override("en"):
        assert cite(clause) == expected
    with translation.override("ja"):
        assert cite(clause) == clause


@pytest.mark.parametrize(("language", "expected"), [("ja", "G1、G2（9:00～9:30）"), ("en", "G1, G2 (9:00–9:30)")])
def test_punctuation_follows_the_language(language, expected):
    with translation.override(language):
        assert formats.noted(formats.joined(["G1", "G2"]), formats.between("9:00", "9:30")) == expected
