"""`tailkeeper report --html`: the page, its scripts and its data in one file."""

import base64
import hashlib
import re
from pathlib import Path

from msgspec.json import encode

from daemon.base.errors import InputError
from daemon.reports.record import Span
from daemon.store.reader import Reader
from daemon.views.blocks import Data
from daemon.web import page
from daemon.web.guard import POLICY


def write_page(reader: Reader, report: Data, span: Span, path: Path, rate: float | None = None) -> None:
    """It replaces only an earlier page, so that a slip of the hand cannot cost a database or a config."""
    text = _page(reader, report, span)
    try:
        if path.is_file() and path.stat().st_size and path.suffix.lower() not in (".html", ".htm"):
            raise InputError(f"{path} exists, and is not a page. Name a file that ends in .html.")
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_text(text, encoding="utf-8", newline="\n")
    except OSError as error:
        raise InputError(f"cannot write {path}: {error.strerror}. Name another file.") from error


def _page(reader: Reader, report: Data, span: Span) -> str:
    names = list(report["portfolios"])
    data = {
        "names": names,
        "history": page.history(reader, report, span),
        "portfolio": [page.portfolio(reader, name, span) for name in names],
        "reality": [page.reality(report, name) for name in names],
    }
    embedded = encode(data).decode().replace("<", "\\u003c")
    texts = {name: path.read_text(encoding="utf-8") for name, path in page.assets().items()}
    scripts = {
        name: re.sub(r"<(?=/script|!--)", r"\\x3c", text) for name, text in texts.items() if ".js" in name
    }
    digests = (base64.b64encode(hashlib.sha256(text.encode()).digest()).decode() for text in scripts.values())
    policy = POLICY.format(" ".join(f"'sha256-{digest}'" for digest in digests))
    parts = {
        '<link rel="stylesheet" href="static/style.css">': (
            f'<meta http-equiv="Content-Security-Policy" content="{policy}">\n'
            f"<style>{texts['style.css']}</style>\n"
            f'<script type="application/json" id="data">{embedded}</script>'
        ),
        **{
            f'<script src="static/{name}"></script>': f"<script>{text}</script>"
            for name, text in scripts.items()
        },
    }
    return re.sub("|".join(map(re.escape, parts)), lambda found: parts[found[0]], texts["index.html"])
