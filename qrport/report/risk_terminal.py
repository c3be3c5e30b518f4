"""Risk forecasts as text for a terminal."""

import pandas as pd

from qrport.forecasting.outlook import Forecast, Risk
from qrport.report.terminal import print_facts, print_table, say

LARGEST_PARTS = 10


def in_money(table: pd.DataFrame, column: str, equity: float | None) -> pd.DataFrame:
    return table.assign(money=table[column] * equity) if equity else table


def print_risk(risk: Risk) -> None:
    """Prints a portfolio's forecast, and what it comes from."""
    equity = risk.equity and f"{risk.equity:,.2f}"
    print_facts({"Portfolio": risk.portfolio, "Data to": risk.date, "Equity": equity})
    first = risk.forecasts[0]
    if first.reason is None:
        say(
            "",
            "The next row's loss is beyond the value at risk (VaR) with the chance"
            " of its level, and then averages the shortfall:",
            "",
        )
        print_table(risk.table())
        parts = risk.contributions
        shortfall = f"shortfall_{first.level:g}"
        largest = parts.loc[parts["share"].abs().nlargest(LARGEST_PARTS).index.sort_values()]
        largest = largest[["asset", "weight", "share"]].assign(
            expected_shortfall=largest[shortfall]
        )
        which = f"largest {LARGEST_PARTS} of {len(parts):,} " if len(parts) > LARGEST_PARTS else ""
        if len(parts):
            say(f"The {which}parts of the {100 * first.level:g}% shortfall:", "")
            print_table(in_money(largest, "expected_shortfall", risk.equity))
    print_table(risk.exposures.dropna(axis=1, how="all"))
    if len(risk.stress):
        say("What today's weights would have lost at the worst times in the data:", "")
        print_table(in_money(risk.stress, "loss", risk.equity))


def print_before_and_after(before: list[Forecast], after: list[Forecast]) -> None:
    """Prints a rebalance's forecasts of the next row."""
    rows = [
        {"when": when} | vars(each)
        for when, own in (("before", before), ("after", after))
        for each in own
    ]
    if not rows:
        return
    table = pd.DataFrame(rows)
    say("", "Risk on the next row, as a share of wealth:", "")
    known = table[table["reason"].isna()].drop(columns="reason")
    if len(known):
        print_table(known.infer_objects())
    missing = table.dropna(subset="reason").drop_duplicates("when")
    say(*(f"No forecast {row.when}: {row.reason}." for row in missing.itertuples()))
