"""What the dialogs' Help button opens: the manual that ships with the plugin, as web pages."""

from __future__ import annotations

import re
from functools import lru_cache
from pathlib import Path

from qgis.core import QgsProcessingUtils
from qgis.PyQt.QtGui import QTextDocument

from .resources import FOLDER

_ROOT = FOLDER.parent
_STYLE = (
    "<style>body{max-width:58em;margin:2em auto!important;padding:0 1em;font:16px/1.45 sans-serif!important}"
    "img{max-width:100%}table{border-collapse:collapse}td{padding:.2em .6em}</style>"
)


def help_url() -> str:
    """The walk-through's address; empty if the pages cannot be written."""
    try:
        return _pages(Path(QgsProcessingUtils.tempFolder(), "ressr_manual")).as_uri()
    except OSError:
        return ""


@lru_cache(maxsize=1)
def _pages(folder: Path) -> Path:
    """Browsers do not show Markdown, and Qt can convert it."""
    for source in (_ROOT / "README.md", *_ROOT.glob("docs/*.md")):
        page = (folder / source.relative_to(_ROOT)).with_suffix(".html")
        page.parent.mkdir(parents=True, exist_ok=True)
        page.write_text(_html(source), encoding="utf-8")
    return folder / "docs" / "walkthrough.html"


def _html(source: Path) -> str:
    document = QTextDocument()
    document.setMarkdown(source.read_text(encoding="utf-8"))
    html = document.toHtml().replace("</head>", f'<meta charset="utf-8">{_STYLE}</head>')
    html = re.sub(r'(href="(?!https?:)[^"#]*)\.md\b', r"\1.html", html)
    html = re.sub(r'<img src="(?!https?:)', f'<img src="{source.parent.as_uri()}/', html)
    return re.sub(r"<h(\d)([^>]*)>(.*?)</h\1>", _with_anchor, html)


def _with_anchor(heading: re.Match[str]) -> str:
    """The manual links to a heading by its words in lower case, joined by hyphens."""
    level, attributes, content = heading.groups()
    words = re.sub(r"<[^>]*>|&\w+;|[^\w -]", "", content).lower().replace(" ", "-")
    return f'<h{level} id="{words}"{attributes}>{content}</h{level}>'
