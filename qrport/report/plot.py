"""A figure of a report, and how it is saved."""

import io
import textwrap
import warnings
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from typing import Any

import matplotlib.style
from matplotlib.figure import Figure

from qrport.report.layout import arrange
from qrport.report.style import RED, STYLE

DOTS_PER_INCH = 110
CAVEAT_COLUMNS = 150  # The characters that fit across a figure.
CAVEAT_MARGIN = 0.04  # Inches below the caveats.
# The metadata to leave out of each format, so that the same figure gives the same bytes.
VARYING_METADATA = {"svg": "Date", "pdf": "CreationDate", "png": "Software"}


def add_caveats(figure: Figure, caveats: Sequence[str]) -> None:
    """Writes the caveats at the foot of a figure, which may be used without its report."""
    text = textwrap.fill("  ".join(caveats), CAVEAT_COLUMNS)
    figure.supxlabel(text, y=CAVEAT_MARGIN / figure.get_figheight(), color=RED, fontsize=9)


def saved(figure: Figure, extension: str) -> bytes:
    """The contents of a figure's file."""
    sink = io.BytesIO()
    metadata = {VARYING_METADATA[extension]: None}
    figure.savefig(sink, format=extension, dpi=DOTS_PER_INCH, metadata=metadata)
    return sink.getvalue()


@dataclass(frozen=True)
class Plot:
    """A figure with its file name and caption. It is drawn on demand, in any process."""

    name: str
    caption: str
    draw: Callable[[], Figure]
    chart: dict[str, Any] | None = None  # What a browser with scripts shows in its place.

    def render(self, formats: Iterable[str], caveats: Sequence[str]) -> dict[str, bytes]:
        """The figure's file in each format."""
        # From the defaults: other libraries, such as quantstats, restyle matplotlib on import.
        with matplotlib.style.context(["default", STYLE]), warnings.catch_warnings():
            # An SVG keeps its text as text, so the reader's fonts supply what ours lack.
            warnings.filterwarnings("ignore", "Glyph .* missing from font")
            figure = self.draw()
            if caveats:
                add_caveats(figure, caveats)
            arrange(figure)
            return {extension: saved(figure, extension) for extension in dict.fromkeys(formats)}
