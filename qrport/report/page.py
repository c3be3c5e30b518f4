"""One self-contained HTML page, from sections of sentences, tables and figures."""

import base64
import re
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import partial

import jinja2
import pandas as pd

from qrport.compute.helpers import Each, in_turn
from qrport.errors import InputError
from qrport.report import charts
from qrport.report.display import shown
from qrport.report.style import Picture
from qrport.settings import FIGURE_FORMATS
from qrport.store import outputs
from qrport.version import __version__

SPARE_DIGITS = re.compile(rb'(?<=\.\d)\d{3,}(?=[ \n"])')
LINE_BREAK = re.compile(rb" *\n *")


def compact(svg: bytes) -> bytes:
    """Without the digits, names and indents that no screen shows. Text is left as it is."""

    def shorter(tag: re.Match[bytes]) -> bytes:
        return LINE_BREAK.sub(b" ", SPARE_DIGITS.sub(b"", tag[0]).replace(b" \nL ", b"L"))

    svg = re.sub(rb"<metadata>.*?</metadata>", b"", svg, flags=re.S)
    svg = re.sub(rb'<path (id="\w+" )?d="[^"]*"|<use [^>]*? y="[^"]*"', shorter, svg)
    return re.sub(rb">\n *<", b"><", re.sub(rb'<g id="\w+"', b"<g", svg))


@dataclass(frozen=True)
class Sheet:
    caption: str
    table: pd.DataFrame
    folded: bool = False


@dataclass(frozen=True)
class Heading:
    heading: str


Item = str | list[str] | Heading | Sheet | Picture  # Text is a paragraph, or in a list a point.


@dataclass(frozen=True)
class Section:
    title: str
    items: Sequence[Item]


@dataclass(frozen=True)
class Page:
    title: str
    summary: str
    caveats: list[str]
    sections: list[Section]
    colours: dict[str, str] = field(default_factory=dict)
    links: dict[str, str] = field(default_factory=dict)

    def files(self, figure_format: str = "svg", each: Each = in_turn) -> dict[str, bytes]:
        """The page and its figures, by their paths in the output folder."""
        if figure_format not in FIGURE_FORMATS:
            raise InputError(f"Figures can be {', '.join(FIGURE_FORMATS)}, not {figure_format!r}.")
        items = (item for section in self.sections for item in section.items)
        pictures = sorted(
            (item for item in items if isinstance(item, Picture)), key=lambda p: bool(p.chart)
        )
        formats = ["svg", figure_format]
        rendered = each(
            [partial(replace(p, chart=None).render, formats, self.caveats) for p in pictures]
        )
        files, embedded = {}, {}
        for picture, data in zip(pictures, rendered, strict=True):
            embedded[picture.name] = base64.b64encode(compact(data["svg"])).decode()
            files[outputs.figure_path(picture.name, figure_format)] = data[figure_format]
        return files | {outputs.REPORT: self.html(embedded, pictures).encode()}

    def html(self, embedded: dict[str, str], pictures: list[Picture]) -> str:
        environment = jinja2.Environment(
            loader=jinja2.PackageLoader("qrport.report", "."),
            autoescape=True,
            trim_blocks=True,
            lstrip_blocks=True,
        )
        environment.policies["json.dumps_kwargs"] = {"separators": (",", ":")}
        live = {picture.name: picture.chart for picture in pictures if picture.chart}
        script = charts.script(bool(live))
        return environment.get_template("page.html").render(
            page=self,
            embedded=embedded,
            shown=shown,
            version=__version__,
            charts=live,
            chart_style=charts.library("uPlot.min.css") if live else "",
            script=script,
            script_hash=charts.policy_hash(script),
        )
