import io

import pytest
from fontTools.ttLib import TTFont
from pypdf import PdfReader

from contracts.common import fonts
from contracts.common.pdf import Layout

OLD, NEW = "D001-2023-00000", "D001-2023-00417"
PAGE = '<html lang="ja"><title>請求書 {0}</title><p style="text-align: right">書類番号 {0}</p>{1}'


def drawn(layout):
    reader = PdfReader(io.BytesIO(layout.write()))
    return reader.metadata.title, [page.get_contents().get_data() for page in reader.pages]


@pytest.mark.parametrize(
    ("new", "more"),
    [
        (NEW, ""),
        ("D001-2023-100000", ""),
        (NEW, f"<p>備考 {OLD}</p>"),
        (NEW, '<p style="width: 12mm">{0}</p>'),
    ],
    ids=["usual", "a longer number", "the blank in a user's text", "broken over lines"],
)
def test_a_renumbered_paper_is_drawn_as_if_laid_out_with_its_number(new, more):
    before, after = (PAGE.format(number, more.format(number)) for number in (OLD, new))
    layout = Layout(before)
    layout.renumber(OLD, new, after)
    assert drawn(layout) == drawn(Layout(after))


@pytest.mark.parametrize("name", ["見本発電", "髙﨑燁発電"])
def test_any_name_is_set_in_the_embedded_font(name):
    [page] = PdfReader(io.BytesIO(Layout(PAGE.format(NEW, name)).write())).pages
    assert name in page.extract_text()
    assert all("Chosei" in font.get_object()["/BaseFont"] for font in page["/Resources"]["/Font"].values())


@pytest.mark.parametrize("weight", fonts.WEIGHTS)
def test_in_the_small_font_a_glyphs_cid_is_its_index(weight):
    order = TTFont(io.BytesIO(fonts.font(weight, whole=False)))["CFF "].cff[0].charset
    assert 3_000 < len(order) < 10_000
    assert order[1:] == [f"cid{index:05}" for index in range(1, len(order))]
