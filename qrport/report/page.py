"""One self-contained HTML page, from sections of sentences, tables and figures."""

import base64
import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace
from functools import partial

import jinja2
import pandas as pd

from qrport.compute.helpers import Each, in_turn
from qrport.errors import InputError
from qrport.report import charts
from qrport.report.display import formatted
from qrport.report.plot import Plot
from qrport.settings import FIGURE_FORMATS
from qrport.store import outputs
from qrport.version import __version__

METADATA = re.compile(rb"<metadata>.*?</metadata>", re.DOTALL)
TAG_WITH_COORDINATES = re.compile(rb'<path (id="\w+" )?d="[^"]*"|<use [^>]*? y="[^"]*"')
SPARE_DIGITS = re.compile(rb'(?<=\.\d)\d{3,}(?=[ \n"])')
LINE_BREAK = re.compile(rb" *\n *")
NAMED_GROUP = re.compile(rb'<g id="\w+"')
INDENT = re.compile(rb">\n *<")


def compact(svg: bytes) -> bytes:
    """An SVG without the digits, names and indents that no screen shows. Text is left as it is."""

    def shorter(tag: re.Match[bytes]) -> bytes:
        rounded = SPARE_DIGITS.sub(b"", tag[0])
        joined = rounded.replace(b" \nL ", b"L")
        return LINE_BREAK.sub(b" ", joined)

    svg = METADATA.sub(b"", svg)
    svg = TAG_WITH_COORDINATES.sub(shorter, svg)
    svg = NAMED_GROUP.sub(b"<g", svg)
    return INDENT.sub(b"><", svg)


@dataclass(frozen=True)
class Table:
    """A table with its caption. A folded one shows only the caption until it is opened."""

    caption: str
    frame: pd.DataFrame
    folded: bool = False


@dataclass(frozen=True)
class Heading:
    """A heading inside a section."""

    heading: str


@dataclass(frozen=True)
class Answer:
    """A paragraph that begins with its question."""

    question: str
    answer: str


@dataclass(frozen=True)
class Card:
    label: str
    figure: str
    note: str = ""


@dataclass(frozen=True)
class Cards:
    """A few figures in large type."""

    cards: Sequence[Card]
    title: str = ""


# Text is a paragraph, or in a list a point.
Item = str | list[str] | Heading | Answer | Cards | Table | Plot


@dataclass(frozen=True)
class Section:
    """A part of a page, with an entry in its list of contents."""

    title: str
    items: Sequence[Item]


@dataclass(frozen=True, kw_only=True)
class Page:
    """A report. Its caveats stand at the top of the page, and at the foot of every figure."""

    title: str
    summary: str
    caveats: list[str]
    sections: list[Section]
    colours: dict[str, str] = field(default_factory=dict)  # By strategy, to mark it in tables.
    links: dict[str, str] = field(default_factory=dict)  # To other pages, by their text.

    def plots(self) -> list[Plot]:
        """Every plot of the page, those with an interactive chart last."""
        plots = []
        for section in self.sections:
            plots += [item for item in section.items if isinstance(item, Plot)]
        return sorted(plots, key=lambda plot: bool(plot.chart))

    def files(self, figure_format: str = "svg", each: Each = in_turn) -> dict[str, bytes]:
        """The page and its figures, by their paths in the output folder."""
        if figure_format not in FIGURE_FORMATS:
            raise InputError(f"Figures can be {', '.join(FIGURE_FORMATS)}, not {figure_format!r}.")
        plots = self.plots()
        formats = ["svg", figure_format]
        # A process that draws a plot need not be sent its chart's data.
        bare_plots = [replace(plot, chart=None) for plot in plots]
        rendered = each([partial(plot.render, formats, self.caveats) for plot in bare_plots])
        files = {}
        embedded = {}
        for plot, by_format in zip(plots, rendered, strict=True):
            embedded[plot.name] = base64.b64encode(compact(by_format["svg"])).decode()
            files[outputs.figure_path(plot.name, figure_format)] = by_format[figure_format]
        files[outputs.REPORT] = b"".join(part.encode() for part in self.html(embedded, plots))
        return files

    def html(self, embedded: dict[str, str], plots: list[Plot]) -> Iterator[str]:
        """The page's text, in parts. ``embedded`` has each plot's SVG in base 64, by name."""
        environment = jinja2.Environment(
            loader=jinja2.PackageLoader("qrport.report", "."),
            autoescape=True,
            trim_blocks=True,
            lstrip_blocks=True,
        )
        environment.policies["json.dumps_kwargs"] = {"separators": (",", ":")}
        interactive = {plot.name: plot.chart for plot in plots if plot.chart}
        script = charts.script(with_charts=bool(interactive))
        return environment.get_template("page.html").generate(
            page=self,
            embedded=embedded,
            formatted=formatted,
            version=__version__,
            charts=interactive,
            chart_style=charts.uplot_file("uPlot.min.css") if interactive else "",
            script=script,
            script_hash=charts.policy_hash(script),
        )
