"""The data of the interactive charts, and the scripts that draw them."""

import base64
import hashlib
from importlib.resources import files
from importlib.util import find_spec
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from qrport.market.calendar import is_dated
from qrport.market.inputs import days_of
from qrport.report.palette import Palette
from qrport.report.time_figures import RUINED, with_ruin_drawn

# Values are sent as changes in whole steps, which take a few digits each. These are the steps in
# one unit, for each form of chart that charts.js knows. Wealth is sent as its logarithm.
STEPS = {"wealth": 100_000, "percent": 10_000, "number": 1000}
MOST_POINTS = 400  # Of a rolling measure, which changes little from row to row.


def changes(values: np.ndarray) -> list[int | None]:
    """Each rounded value less the known one before it, or None where it is missing."""
    known = np.isfinite(values)
    rounded = np.round(values[known]).astype(np.int64)
    differences = np.full(len(values), None, object)
    differences[known] = np.diff(rounded, prepend=0).tolist()
    return differences.tolist()


def chart(table: pd.DataFrame, column: str, label: str, palette: Palette) -> dict[str, Any]:
    """The data of a chart, from a table with a row for each date and strategy."""
    wide = table.pivot(index="date", columns="strategy", values=column)
    wide = wide[table["strategy"].unique()]
    ruined_at = {}
    if column.endswith("wealth"):
        form = "wealth"
        ruined_at = {
            name: int((own <= 0).argmax()) for name, own in wide.items() if (own <= 0).any()
        }
        wide[:] = np.log(with_ruin_drawn(wide.to_numpy(), table[column]))
    else:
        form = "percent" if column.endswith("std") else "number"
        stride = 1 + len(wide) // MOST_POINTS
        wide = wide.iloc[::-stride].iloc[::-1]  # Counted from the end, to keep the latest.
    series = [
        {
            "name": palette.names[strategy] + RUINED * (strategy in ruined_at),
            "ruinedAt": ruined_at.get(strategy),
            "colour": palette.colours[strategy],
            "changes": changes(STEPS[form] * values.to_numpy()),
        }
        for strategy, values in wide.items()
    ]
    return {
        "form": form,
        "label": label,
        "dated": is_dated(wide.index),
        "days": changes(days_of(wide.index).astype(np.int64)),
        "steps": STEPS[form],
        "series": series,
    }


def drawdown_chart(wealth_chart: str, label: str) -> dict[str, Any]:
    """A chart of the drawdowns of another chart's wealth, so that its data is not sent twice."""
    return {"of": wealth_chart, "form": "drawdown", "label": label}


def uplot_file(name: str) -> str:
    """A file of uPlot's. Its Python package is not imported, as that would import IPython."""
    package = find_spec("uplot")
    assert package and package.origin
    return (Path(package.origin).parent / "static" / name).read_text(encoding="utf-8")


def uplot_script() -> str:
    """uPlot's code without indents and comment lines, under its credit."""
    header, _, code = uplot_file("uPlot.iife.js").partition("*/")
    credit = " ".join(line.strip("/* ") for line in header.splitlines() if "http" not in line)
    stripped = (line.strip() for line in code.splitlines())
    lines = [line for line in stripped if line and not line.startswith("//")]
    return "\n".join([f"/* {credit} */", *lines])


def script(with_charts: bool) -> str:
    """A page's one script, which sorts its tables and draws its charts."""
    package = files("qrport.report")
    parts = [package.joinpath("tables.js").read_text(encoding="utf-8")]
    if with_charts:
        parts.append(uplot_script())
        parts.append(package.joinpath("charts.js").read_text(encoding="utf-8"))
    return "\n".join(parts)


def policy_hash(text: str) -> str:
    """The hash by which a page's content security policy allows a script."""
    digest = hashlib.sha256(text.encode()).digest()
    return "sha256-" + base64.b64encode(digest).decode()
