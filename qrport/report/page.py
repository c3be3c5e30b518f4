"""One self-contained HTML page, from sections of sentences, tables and figures."""

import base64
from collections.abc import Sequence
from dataclasses import dataclass, field

import jinja2
import pandas as pd

from qrport.errors import InputError
from qrport.report.display import shown
from qrport.report.style import Picture
from qrport.settings import FIGURE_FORMATS
from qrport.store import outputs
from qrport.version import __version__


@dataclass(frozen=True)
class Sheet:
    caption: str
    table: pd.DataFrame
    folded: bool = False


@dataclass(frozen=True)
class Section:
    title: str
    items: Sequence[str | list[str] | Sheet | Picture]  # A paragraph, a list, a table or a figure.


@dataclass(frozen=True)
class Page:
    title: str
    summary: str
    caveats: list[str]
    sections: list[Section]
    colours: dict[str, str] = field(default_factory=dict)
    links: dict[str, str] = field(default_factory=dict)

    def files(self, figure_format: str = "svg") -> dict[str, bytes]:
        """The page and its figures, by their paths in the output folder."""
        if figure_format not in FIGURE_FORMATS:
            raise InputError(f"Figures can be {', '.join(FIGURE_FORMATS)}, not {figure_format!r}.")
        files, embedded = {}, {}
        for item in (item for section in self.sections for item in section.items):
            if isinstance(item, Picture):
                rendered = item.render(["svg", figure_format], self.caveats)
                embedded[item.name] = base64.b64encode(rendered["svg"]).decode()
                files[outputs.figure_path(item.name, figure_format)] = rendered[figure_format]
        environment = jinja2.Environment(
            loader=jinja2.PackageLoader("qrport.report", "."),
            autoescape=True,
            trim_blocks=True,
            lstrip_blocks=True,
        )
        html = environment.get_template("page.html").render(
            page=self, embedded=embedded, shown=shown, version=__version__
        )
        return files | {outputs.REPORT: html.encode()}
