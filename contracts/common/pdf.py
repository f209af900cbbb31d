"""Templates as PDF/A-3 files, with the Japanese font embedded."""

import atexit
import threading
from collections.abc import Mapping
from functools import cache
from html import unescape
from typing import Any

from django.conf import settings
from django.template.loader import render_to_string
from django.utils import translation

from contracts.common import fonts
from contracts.common.errors import Refusal
from contracts.terms.text import msg

VARIANT = "pdf/a-3b"
# Pango's font map is shared between documents and is not safe to use from two threads.
_one_at_a_time = threading.Lock()


class PangoMissing(Refusal):
    """The system's libraries that WeasyPrint sets text with are not installed."""

    code = "pango_missing"
    message = msg(
        "PDFを作れません。文字を組むライブラリ Pango が、Chosei を動かすコンピューターに入っていません。"
        "Debian・Ubuntu では apt-get install libpango-1.0-0 libpangoft2-1.0-0 libharfbuzz-subset0、"
        "macOS では brew install pango、Windows では MSYS2 で pacman -S mingw-w64-ucrt-x86_64-pango で入ります。"
        "算定と、Excel・JSON の出力には不要です。"
    )

    def __init__(self) -> None:
        super().__init__(self.message)


def require_pango() -> None:
    try:
        import weasyprint  # noqa: F401 - it loads the libraries as it is imported
    except OSError as error:
        raise PangoMissing from error


@cache
def assets(*, whole_font: bool) -> tuple[Any, Any, Any]:
    """WeasyPrint's stylesheet, font configuration and fetcher."""
    from weasyprint import CSS, URLFetcher
    from weasyprint.text.fonts import FontConfiguration
    from weasyprint.urls import URLFetcherResponse

    urls = {f"font:{weight}": weight for weight in fonts.WEIGHTS}

    class OwnFontsOnly(URLFetcher):
        def fetch(self, url: str, headers: Any = None) -> Any:
            if url not in urls:
                raise ValueError(f"a PDF may not load {url}")
            return URLFetcherResponse(url, fonts.font(urls[url], whole=whole_font))

    faces = "".join(
        f"@font-face{{font-family:Chosei;font-weight:{weight};src:url('{url}')}}" for url, weight in urls.items()
    )
    rules = (settings.ASSET_DIR / "static" / "pdf" / "paper.css").read_text(encoding="utf-8")
    configuration, fetcher = FontConfiguration(), OwnFontsOnly()
    atexit.register(assets.cache_clear)  # WeasyPrint removes its copies of the fonts as this is freed
    return CSS(string=faces + rules, font_config=configuration, url_fetcher=fetcher), configuration, fetcher


def paper_html(template: str, context: Mapping[str, Any]) -> str:
    """Legal documents are Japanese, whatever the reader's language."""
    with translation.override("ja"):
        return render_to_string(template, dict(context))


class Layout:
    """A paper set in pages, which is most of the work of making it."""

    def __init__(self, html: str) -> None:
        self._set(html)

    def _set(self, html: str) -> None:
        require_pango()
        from weasyprint import HTML

        with _one_at_a_time:
            whole_font = not fonts.everyday_characters().issuperset(unescape(html))
            stylesheet, configuration, fetcher = assets(whole_font=whole_font)
            source = HTML(string=html, url_fetcher=fetcher)
            self._document = source.render(stylesheets=[stylesheet], font_config=configuration, pdf_variant=VARIANT)
        self.html = html

    def renumber(self, old: str, new: str, html: str) -> None:
        """Become the layout of `html`. Digits are all as wide, so if only a number's differ, nothing has to move."""
        if len(old) == len(new) and self.html.replace(old, new) == html:
            pages = (page._page_box.descendants(placeholders=True) for page in self._document.pages)
            texts = [box for boxes in pages for box in boxes if hasattr(box, "pango_layout")]
            for box in texts:
                box.text, box.pango_layout.text = box.text.replace(old, new), box.pango_layout.text.replace(old, new)
            if old not in "".join(box.text for box in texts):  # as it is where a line breaks within it
                metadata = self._document.metadata
                metadata.title, self.html = metadata.title and metadata.title.replace(old, new), html
                return
        self._set(html)

    def write(self, attachments: Mapping[str, bytes] | None = None) -> bytes:
        """`attachments` are embedded by name."""
        from weasyprint import Attachment

        embedded = [
            Attachment(string=content, name=name, relationship="Data") for name, content in (attachments or {}).items()
        ]
        with _one_at_a_time:
            return self._document.write_pdf(pdf_variant=VARIANT, attachments=embedded)


def render_pdf(template: str, context: Mapping[str, Any], *, attachments: Mapping[str, bytes] | None = None) -> bytes:
    return Layout(paper_html(template, context)).write(attachments)
