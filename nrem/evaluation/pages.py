"""What the HTML pages share. A page is one file, and users' words in it stay text."""

import base64
import io
import warnings
from pathlib import Path
from typing import Any

import jinja2
import matplotlib
from matplotlib.figure import Figure

from nrem.io.output import atomic_file

# Text stays text in an SVG, where the browser has more scripts than matplotlib's font.
STYLE: Any = {
    "svg.fonttype": "none",
    "svg.hashsalt": "nrem",
    "pdf.fonttype": 42,  # publishers refuse the default, Type 3
    "text.parse_math": False,
    "font.size": 9,
}
# So that a rerun gives the same file.
_UNDATED = {"svg": {"Date": None}, "pdf": {"CreationDate": None}}


def data_url(kind: str, data: bytes) -> str:
    return f"data:{kind};base64,{base64.b64encode(data).decode()}"


def figure_bytes(figure: Figure, kind: str) -> bytes:
    buffer = io.BytesIO()
    with matplotlib.rc_context(STYLE), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph|Matplotlib currently does not support")
        figure.savefig(buffer, format=kind, dpi=110, metadata=_UNDATED.get(kind))
    return buffer.getvalue()


def figure_url(figure: Figure) -> str:
    return data_url("image/svg+xml", figure_bytes(figure, "svg"))


def write_page(path: Path, template: str, **values: object) -> None:
    pages = jinja2.Environment(
        loader=jinja2.PackageLoader("nrem.evaluation"),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
    )
    with atomic_file(path) as file:
        file.write(pages.get_template(template).render(values).encode())
