"""Templates as PDF/A-3 files, with the Japanese font embedded."""

import atexit
import threading
from collections.abc import Mapping
from functools import cache
from importlib.resources import files
from pathlib import Path
from typing import Any

from django.conf import settings
from django.template.loader import render_to_string
from django.utils import translation

# Pango's font map is shared between documents and is not safe to use from two threads.
_one_at_a_time = threading.Lock()


def _fonts() -> dict[int, str]:
    weights = {400: "Regular", 700: "Bold"}
    return {
        weight: Path(str(files(f"noto_cjk_sans_jp_{name.lower()}") / f"NotoSansCJKjp-{name}.otf")).as_uri()
        for weight, name in weights.items()
    }


@cache
def _assets() -> tuple[Any, Any, Any]:
    from weasyprint import CSS, URLFetcher
    from weasyprint.text.fonts import FontConfiguration

    class OwnFontsOnly(URLFetcher):
        def fetch(self, url: str, headers: Any = None) -> Any:
            if url not in _fonts().values():
                raise ValueError(f"a PDF may not load {url}")
            return super().fetch(url, headers)

    faces = "".join(
        f"@font-face{{font-family:Chosei;font-weight:{weight};src:url('{url}')}}" for weight, url in _fonts().items()
    )
    rules = (settings.ASSET_DIR / "static" / "pdf" / "paper.css").read_text(encoding="utf-8")
    fonts, fetcher = FontConfiguration(), OwnFontsOnly()
    atexit.register(_assets.cache_clear)  # WeasyPrint removes its copies of the fonts as this is freed
    return CSS(string=faces + rules, font_config=fonts, url_fetcher=fetcher), fonts, fetcher


def render_pdf(template: str, context: Mapping[str, Any], *, attachments: Mapping[str, bytes] | None = None) -> bytes:
    """Legal documents are Japanese, whatever the reader's language. `attachments` are embedded by name."""
    from weasyprint import HTML, Attachment

    with translation.override("ja"):
        html = render_to_string(template, dict(context))
    with _one_at_a_time:
        stylesheet, fonts, fetcher = _assets()
        embedded = [
            Attachment(string=content, name=name, relationship="Data") for name, content in (attachments or {}).items()
        ]
        return HTML(string=html, url_fetcher=fetcher).write_pdf(
            stylesheets=[stylesheet], font_config=fonts, pdf_variant="pdf/a-3b", attachments=embedded
        )
