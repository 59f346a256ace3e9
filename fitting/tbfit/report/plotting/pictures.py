"""Turn a figure into PNG and SVG, with the same bytes every time."""

import hashlib
import io
import re
import unicodedata
import warnings
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass
from functools import cache
from pathlib import Path
from typing import Any

from matplotlib import font_manager, style, ticker
from matplotlib.backends.backend_agg import FigureCanvasAgg
from PIL import Image

from tbfit.report.plotting.canvas import RED
from tbfit.report.plotting.panels import Box, PanelFigure

_FONT, _DOTS_PER_INCH = "DejaVu Sans", 120  # Matplotlib ships this font
_STYLE: Any = {
    "font.size": 9,
    "font.sans-serif": [_FONT, "Verdana", "Arial"],
    "axes.titlesize": 9.5,
    "axes.titlelocation": "left",
    "axes.titley": 1.0,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.formatter.useoffset": False,
    "axes.formatter.limits": (-12, 12),
    "figure.dpi": _DOTS_PER_INCH,
    "legend.frameon": False,
    "legend.borderaxespad": 0.1,
    "legend.columnspacing": 1.0,
    "legend.handlelength": 1.6,
    "legend.handletextpad": 0.5,
    "svg.fonttype": "none",
    "svg.hashsalt": "tbfit",
    "text.parse_math": False,
}


@dataclass(frozen=True)
class Picture:
    """`alt` is for a reader who cannot see it. `parts` are the pieces that a narrow page sets one below another."""

    description: str
    alt: str
    png: bytes
    svg: bytes
    size: tuple[float, float]
    parts: list[Box]

    @property
    def key(self) -> str:
        return hashlib.sha256(self.svg).hexdigest()[:12]


def render(paint: Callable[[], PanelFigure], description: str, *, shows: str = "", failed: bool = False) -> Picture:
    """`shows` says in words what a reader would take from the figure."""
    with style.context(["default", _STYLE]):
        figure = paint()
        titles = [title for axes in figure.axes if (title := axes.get_title("left"))]
        parts = figure.finish("DIAGNOSTICS FAILED: do not rely on this figure" if failed else "", RED)
        svg, png = _svg(figure), _png(figure)
    panels = f"Panels: {'; '.join(titles)}." if titles else ""
    alt = " ".join(filter(None, ["Diagnostics failed." if failed else "", description, panels, shows]))
    return Picture(description, alt, png, svg, (figure.get_figwidth(), figure.get_figheight()), parts)


def _svg(figure: PanelFigure) -> bytes:
    """Text stays text, so the viewer's fonts draw the scripts that Matplotlib's font lacks."""
    buffer = io.StringIO()
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing from|Matplotlib currently does not support")
        figure.savefig(buffer, format="svg", metadata=dict.fromkeys(["Date", "Creator", "Format", "Type"]))
    return re.sub(r"[\x00-\x08\x0b-\x1f\ufffe\uffff]", "", buffer.getvalue()).encode()  # XML forbids these


def _png(figure: PanelFigure) -> bytes:
    for axes in figure.axes:
        axes.set_title(in_latin(axes.get_title("left")))
        for text in (*axes.texts, axes.xaxis.label, axes.yaxis.label):
            text.set_text(in_latin(text.get_text()))
        if isinstance(labels := axes.yaxis.get_major_formatter(), ticker.FixedFormatter):
            labels.seq = list(map(in_latin, labels.seq))
    canvas, buffer = FigureCanvasAgg(figure), io.BytesIO()
    canvas.draw()
    image = Image.frombuffer("RGBA", canvas.get_width_height(), canvas.buffer_rgba()).convert("RGB")
    image.save(buffer, "png", compress_level=1, dpi=(_DOTS_PER_INCH, _DOTS_PER_INCH))
    return buffer.getvalue()


def in_latin(text: str) -> str:
    """A syllable that the font lacks, as in Amharic, is spelt as Unicode names it. Any other becomes a ?."""

    def spelt(character: str) -> str:
        if character == "\n" or ord(character) in _drawable():
            return character
        name = unicodedata.name(character, "")
        return name.split()[-1].lower() if "SYLLABLE" in name else "?"

    return "".join(map(spelt, text))


@cache
def _drawable() -> frozenset[int]:
    return frozenset(font_manager.get_font(font_manager.findfont(_FONT)).get_charmap())


def picture_files(names: Iterable[str]) -> list[str]:
    return [f"figures/{name}.{form}" for name in names for form in ("png", "svg")]


def write_pictures(pictures: Mapping[str, Picture], folder: Path) -> Mapping[str, Picture]:
    (folder / "figures").mkdir(parents=True, exist_ok=True)
    for name, picture in pictures.items():
        for path, content in zip(picture_files([name]), (picture.png, picture.svg), strict=True):
            (folder / path).write_bytes(content)
    return pictures
