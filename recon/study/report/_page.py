"""index.html: all of a study on one page that needs nothing else."""

import base64
import html
from collections.abc import Iterable, Mapping
from typing import NamedTuple

_STYLE = """
body { font: 15px/1.45 system-ui, sans-serif; max-width: 62rem; margin: 2rem auto; padding: 0 1rem }
table { border-collapse: collapse; display: block; overflow-x: auto; white-space: nowrap }
td, th { padding: 0.2rem 0.6rem; border-bottom: 1px solid #ddd }
pre { background: #f3f3f3; padding: 0.6rem; white-space: pre-wrap; overflow-wrap: anywhere }
dd, p, figcaption { overflow-wrap: anywhere } dt { font-weight: 600 }
figure { margin: 1.5rem 0 } img { max-width: 100% } figcaption { color: #555 }
"""
_PIXELS_AN_INCH = 130
_LONGEST_LIST = 12


class Picture(NamedTuple):
    caption: str
    file: str
    png: bytes
    inches: float


def study_page(
    title: str,
    tables: Iterable[str],
    remarks: str,
    pictures: Iterable[Picture],
    settings: Mapping[str, object],
    files: Iterable[str],
) -> str:
    """`tables` are HTML already; all else is text."""
    text = html.escape
    figures = (
        f'<figure><img alt="{text(picture.caption)}" '
        f'width="{picture.inches * _PIXELS_AN_INCH:.0f}" '
        f'src="data:image/png;base64,{base64.b64encode(picture.png).decode()}">'
        f"<figcaption>{text(picture.caption)} ({_link(picture.file)})</figcaption></figure>"
        for picture in pictures
    )
    listed = (
        f"<dt>{text(name)}</dt><dd>{text(_short(value))}</dd>"
        for name, value in settings.items()
        if name not in ("command", "cases", "scenes") and value not in ([], {}, None)
    )
    parts = [
        '<!DOCTYPE html><html lang="en"><head><meta charset="utf-8">',
        '<meta name="viewport" content="width=device-width, initial-scale=1">',
        f"<title>{text(title)}</title><style>{_STYLE}</style></head><body><h1>{text(title)}</h1>",
        *tables,
        *(f"<p>{text(line)}</p>" for line in remarks.splitlines()),
        "<h2>Figures</h2>",
        *figures,
        f"<h2>To repeat it</h2><pre>{text(str(settings.get('command', '')))}</pre>",
        f"<h2>Settings</h2><dl>{''.join(listed)}</dl>",
        f"<h2>Files</h2><p>{', '.join(map(_link, files))}</p></body></html>",
    ]
    return "\n".join(parts) + "\n"


def _link(name: str) -> str:
    return f'<a href="{html.escape(name)}">{html.escape(name)}</a>'


def _short(value: object) -> str:
    if isinstance(value, Mapping):
        return ", ".join(
            f"{key}: {_short(item)}"
            for key, item in value.items()
            if item not in (None, {}) and key != "family"
        )
    if isinstance(value, list) and any(isinstance(item, Mapping) for item in value):
        return "; ".join(map(_short, value))
    if isinstance(value, list) and len(value) > _LONGEST_LIST:
        return f"{len(value)} values from {_short(value[0])} to {_short(value[-1])}"
    return f"[{', '.join(map(_short, value))}]" if isinstance(value, list) else str(value)
