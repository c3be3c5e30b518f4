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
from qrport.report.style import Palette

STEPS = 100_000  # In a unit. Values are sent as whole changes, which take a few digits each.
MOST_POINTS = 400  # Of a rolling measure, which changes little from row to row.


def changes(values: np.ndarray) -> list[int | None]:
    known = np.isfinite(values)
    steps = np.full(len(values), None, object)
    steps[known] = np.diff(np.round(values[known]).astype(np.int64), prepend=0).tolist()
    return steps.tolist()


def chart(table: pd.DataFrame, column: str, label: str, palette: Palette) -> dict[str, Any]:
    """Of a table with a row for each date and strategy."""
    wide = table.pivot(index="date", columns="strategy", values=column)[table["strategy"].unique()]
    if column.endswith("wealth"):
        form, steps, wide = "wealth", STEPS, np.log(wide.where(wide > 0))
    else:
        form, steps = ("number", 1000) if column == "beta" else ("percent", 10_000)
        wide = wide.iloc[:: -(1 + len(wide) // MOST_POINTS)].iloc[::-1]
    series = [
        {
            "name": palette.names[spec],
            "colour": palette.colours[spec],
            "changes": changes(steps * values.to_numpy()),
        }
        for spec, values in wide.items()
    ]
    days = changes(days_of(wide.index).astype(np.int64))
    return {
        "form": form,
        "label": label,
        "dated": is_dated(wide.index),
        "days": days,
        "steps": steps,
        "series": series,
    }


def falls_of(name: str, label: str) -> dict[str, Any]:
    """The drawdowns of another chart's wealth, so that its data is not sent twice."""
    return {"of": name, "form": "fall", "label": label}


def library(name: str) -> str:
    """A file of uPlot's. Its Python package is not imported, as that would import IPython."""
    package = find_spec("uplot")
    assert package and package.origin
    return (Path(package.origin).parent / "static" / name).read_text(encoding="utf-8")


def script(with_charts: bool) -> str:
    own = files("qrport.report")
    parts = [own.joinpath("tables.js").read_text(encoding="utf-8")]
    if with_charts:
        source = library("uPlot.iife.js")
        notice, _, code = source.partition("*/")
        lines = (line.strip() for line in code.splitlines())
        credit = " ".join(line.strip("/* ") for line in notice.splitlines() if "http" not in line)
        parts += [
            f"/* {credit} */",
            *(line for line in lines if line and not line.startswith("//")),
        ]
        parts.append(own.joinpath("charts.js").read_text(encoding="utf-8"))
    return "\n".join(parts)


def policy_hash(text: str) -> str:
    return "sha256-" + base64.b64encode(hashlib.sha256(text.encode()).digest()).decode()
