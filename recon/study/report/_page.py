"""index.html: all of a study on one page that needs nothing else."""

import base64
import html
import io
import warnings
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, NamedTuple

from recon.io import write_figure

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_STYLE = """
body { font: 15px/1.45 system-ui, sans-serif; max-width: 62rem; margin: 2rem auto; padding: 0 1rem }
table { border-collapse: collapse; display: block; overflow-x: auto; white-space: nowrap }
td, th { padding: 0.2rem 0.6rem; border-bottom: 1px solid #ddd }
pre { background: #f3f3f3; padding: 0.6rem; white-space: pre-wrap; overflow-wrap: anywhere }
dd, p, figcaption { overflow-wrap: anywhere } dt { font-weight: 600 }
figure { margin: 1.5rem 0 } img { max-width: 100% } figcaption { color: #555 }
"""
_PIXELS_AN_INCH = 130
_PREVIEW_DPI = 150
_LONGEST_LIST = 12


class Drawing(NamedTuple):
    stem: str
    caption: str
    draw: Callable[[], "Figure"]
    also_png: bool = False


@dataclass(frozen=True)
class ReportContents:
    title: str
    save: Callable[[Path], None]
    texts: Mapping[str, str]  # by file name
    tables: Sequence[str]  # as HTML
    remarks: str
    drawings: Sequence[Drawing]
    settings: Mapping[str, object]


def study_page(findings: ReportContents, figures: Iterable[str], files: Iterable[str]) -> str:
    """`figures` are HTML, as `draw` gives it."""
    text, title, settings = html.escape, findings.title, findings.settings
    listed = (
        f"<dt>{text(name)}</dt><dd>{text(_short(value))}</dd>"
        for name, value in settings.items()
        if name not in ("command", "cases", "scenes") and value not in ([], {}, None)
    )
    parts = [
        '<!DOCTYPE html><html lang="en"><head><meta charset="utf-8">',
        '<meta name="viewport" content="width=device-width, initial-scale=1">',
        f"<title>{text(title)}</title><style>{_STYLE}</style></head><body><h1>{text(title)}</h1>",
        *findings.tables,
        *(f"<p>{text(line)}</p>" for line in findings.remarks.splitlines()),
        "<h2>Figures</h2>",
        *figures,
        f"<h2>To repeat it</h2><pre>{text(str(settings.get('command', '')))}</pre>",
        f"<h2>Settings</h2><dl>{''.join(listed)}</dl>",
        f"<h2>Files</h2><p>{', '.join(map(_link, files))}</p></body></html>",
    ]
    return "\n".join(parts) + "\n"


def draw(drawing: Drawing, folder: Path) -> str | None:
    """Write the figure's files, and return its HTML with a preview."""
    from recon._core.drawing import styled

    png, path = io.BytesIO(), folder / f"{drawing.stem}.pdf"
    try:
        figure = drawing.draw()
        write_figure(path, figure)
        with styled():  # under the user's settings, None might mean another layout
            figure.set_layout_engine(None)  # the picture keeps the layout of the PDF
        if drawing.also_png:
            write_figure(path.with_suffix(".png"), figure)
            png.write(path.with_suffix(".png").read_bytes())
        else:
            figure.savefig(png, format="png", dpi=_PREVIEW_DPI)
    except ValueError as error:  # the tables must not be lost to one figure
        warnings.warn(f"{drawing.stem}.pdf is left out: {error}", stacklevel=2)
        path.unlink(missing_ok=True)
        return None
    caption, width = html.escape(drawing.caption), figure.get_figwidth() * _PIXELS_AN_INCH
    return (
        f'<figure><img alt="{caption}" width="{width:.0f}" '
        f'src="data:image/png;base64,{base64.b64encode(png.getvalue()).decode()}">'
        f"<figcaption>{caption} ({_link(path.name)})</figcaption></figure>"
    )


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
