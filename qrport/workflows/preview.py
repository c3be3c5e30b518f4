"""How a side file would be read, before a run depends on it."""

from collections.abc import Callable
from dataclasses import asdict
from functools import partial
from typing import NamedTuple

import numpy as np
import pandas as pd

from qrport.evaluation import meanings
from qrport.market.calendar import labels, periods_per_year
from qrport.market.declarations import INPUTS
from qrport.market.exposures import NUMERIC, Key
from qrport.market.inputs import Input
from qrport.reading.side.by_asset import read_asset_list, read_name_pairs, read_prices
from qrport.reading.side.corrections import read_corrections
from qrport.reading.side.dated import read_weights
from qrport.reading.side.files import SideTable
from qrport.reading.side.holdings import read_holdings
from qrport.reading.side.inputs import read_input
from qrport.reading.side.limits import read_limits
from qrport.reading.side.membership import read_membership
from qrport.settings import ReadOptions
from qrport.text import counted, listed


class Preview(NamedTuple):
    summary: str
    table: pd.DataFrame


def span(table: pd.DataFrame) -> str:
    first, last = labels(table.index[[0, -1]])
    return f"{counted(len(table), 'date')}, {first} to {last}"


def dated_rows(table: pd.DataFrame) -> pd.DataFrame:
    return table.set_axis(pd.Index(labels(table.index), name="date")).reset_index()


def of_table(title: str, table: pd.DataFrame) -> Preview:
    """A table by date and asset, shown by its last date."""
    latest = table.iloc[-1].dropna().rename_axis("asset").rename("latest").reset_index()
    return Preview(f"{title}: {counted(table.shape[1], 'asset')} on {span(table)}.", latest)


def of_series(name: str, source: SideTable) -> Preview:
    series = read_input(INPUTS[name], source)
    table = series.to_table()
    periods = 1.0 if series.yearly else periods_per_year(table.index) or np.nan
    line = meanings.rate_line if name == "risk_free" else meanings.benchmark_line
    summary = f"{line(series, series.values[:, 0], periods)} It has {span(table)}."
    heading = "decimal a year" if series.yearly else "decimal a row"
    return Preview(summary, dated_rows(table.set_axis([heading], axis=1)))


def of_costs(name: str, title: str, source: SideTable) -> Preview:
    rates = read_input(INPUTS[name], source)
    table = pd.DataFrame({"asset": rates.assets, "basis points": rates.row(0)})
    return Preview(meanings.cost_line(title, rates), table)


def of_flows(source: SideTable) -> Preview:
    flows = read_input(INPUTS["flows"], source)
    return Preview(meanings.flows_line(flows), dated_rows(flows.to_table()))


def described(given: Input, columns: list[int], categories: list[str]) -> str:
    if categories == [NUMERIC]:
        values = given.values[:, columns]
        return f"numbers from {np.nanmin(values):g} to {np.nanmax(values):g}"
    return f"categories: {listed(categories)}"


def of_exposures(source: SideTable) -> Preview:
    given = read_input(INPUTS["exposures"], source)
    keys = pd.DataFrame(Key.all_of(given))
    rows = [
        (
            factor,
            own["asset"].nunique(),
            described(given, list(own.index), [*own["category"].unique()]),
        )
        for factor, own in keys.groupby("factor", sort=False)
    ]
    when = "without dates" if given.dates is None else f"on {span(given.to_table())}"
    table = pd.DataFrame(rows, columns=["factor", "assets", "holds"])
    return Preview(f"Exposures: {counted(len(rows), 'factor')}, {when}.", table)


def of_holdings(source: SideTable) -> Preview:
    found = read_holdings(source, known=())
    cash = "no cash row" if found.cash is None else f"{found.cash:,.2f} in cash"
    summary = f"Holdings: {counted(len(found.positions), 'position')}, and {cash}."
    table = found.positions[["shares", "price"]].rename_axis("asset").reset_index()
    return Preview(" ".join([summary, *(each.message for each in found.notices)]), table)


def of_rows(title: str, table: pd.DataFrame) -> Preview:
    return Preview(f"{title}: {counted(len(table), 'row')}.", table)


def limit_rows(source: SideTable) -> pd.DataFrame:
    rows = [(each.name, listed(each.assets), each.min, each.max) for each in read_limits(source)]
    return pd.DataFrame(rows, columns=["limit", "assets", "min", "max"])


PREVIEWS: dict[str, Callable[[SideTable], Preview]] = {
    "benchmark": partial(of_series, "benchmark"),
    "risk-free": partial(of_series, "risk_free"),
    "cost-bps": partial(of_costs, "cost_bps", "Trading costs"),
    "borrow-bps": partial(of_costs, "borrow_bps", "Yearly fees"),
    "flows": of_flows,
    "weights": lambda source: of_table("Weights", read_weights(source)),
    "signal": lambda source: of_table("Signal", read_input(INPUTS["signal"], source).to_table()),
    "exposures": of_exposures,
    "limits": lambda source: of_rows("Limits", limit_rows(source)),
    "membership": lambda source: of_rows(
        "Members", pd.DataFrame(map(asdict, read_membership(source)))
    ),
    "assets": lambda source: of_rows("Assets", pd.DataFrame({"asset": read_asset_list(source)})),
    "corrections": lambda source: of_rows(
        "Corrections", pd.DataFrame(read_corrections(source, ReadOptions()).proposed)
    ),
    "holdings": of_holdings,
    "prices": lambda source: of_rows("Prices", read_prices(source).reset_index(names="asset")),
    "aliases": lambda source: of_rows(
        "Aliases",
        pd.DataFrame(row.cells for row in read_name_pairs(source)).rename(
            columns=lambda place: f"name {place + 1}"
        ),
    ),
}
