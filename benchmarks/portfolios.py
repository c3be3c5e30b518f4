"""steady beside other portfolios: the same dates and ledger, net of 10 basis points.

python -m benchmarks.portfolios [--since DATE] [PANEL...]
"""

import argparse
import logging
from typing import NamedTuple

import pandas as pd

import qrport
from benchmarks.peer_portfolios import peers
from qrport.arrays import FloatArray
from qrport.evaluation.inference import interval, resampled_measures, resampled_rows
from qrport.market.calendar import labels
from qrport.report.markup import markdown

BASELINE = "steady"
OURS = [BASELINE, "steady,min=0", "pqr:0.9"]
WINDOWS = (500, 1000)
SETTINGS = qrport.EvaluationSettings(cost_bps=10, bootstrap=0)
RESAMPLES = 2000
ROOT_YEAR = 252**0.5  # Annualises a daily volatility or Sharpe ratio.
UNPAIRED = ["max_drawdown", "traded_turnover", "active", "gross_exposure"]


class Paired(NamedTuple):
    """A measure that is printed with the interval of its difference from the baseline's."""

    heading: str
    scale: float
    digits: int

    def cell(self, value: float, differences: FloatArray | None) -> str:
        """The value, with the interval of the resampled differences if there are any."""
        text = f"{self.scale * value:.{self.digits}f}"
        if differences is None:
            return text
        low, high = self.scale * interval(differences)
        return f"{text} ({low:+.{self.digits}f}, {high:+.{self.digits}f})"


PAIRED = {
    "alpha_risk": Paired("Shortfall %", scale=100, digits=3),
    "std": Paired("Annualised volatility %", scale=100 * ROOT_YEAR, digits=1),
    "sharpe": Paired("Annualised Sharpe", scale=ROOT_YEAR, digits=2),
}


def compare(returns: pd.DataFrame, window: int) -> str:
    """The table of our portfolios and their peers for one window size, under its title."""
    run = qrport.rollwindow(
        returns,
        OURS,
        window,
        weights=peers(returns, window),
        compute=qrport.Compute(solver="pivot", jobs=None),
    )
    evaluation = qrport.evaluate(run, SETTINGS)
    metrics = evaluation.metrics.set_index("strategy")
    net = evaluation.wealth.pivot(index="date", columns="strategy", values="return")
    resamples = resampled_rows(len(net), RESAMPLES)
    draws = {
        name: resampled_measures(net[name].to_numpy(), resamples, SETTINGS, risk_free=0)
        for name in net
    }

    table = pd.DataFrame(index=metrics.index)
    for measure, paired in PAIRED.items():
        cells = []
        for name, value in metrics[measure].items():
            differences = draws[name][measure] - draws[BASELINE][measure]
            cells.append(paired.cell(value, None if name == BASELINE else differences))
        table[paired.heading] = cells
    table = table.join(metrics[UNPAIRED]).reset_index()
    first, last = labels(net.index[[0, -1]])
    return f"{returns.shape[1]} assets, window {window}, {first} to {last}:\n\n{markdown(table)}"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("panels", nargs="*", help="Complete panels; by default, a synthetic one.")
    parser.add_argument("--since", help="The first date out of sample.")
    arguments = parser.parse_args()
    logging.disable(logging.WARNING)
    print(f"On {', '.join(arguments.panels) or 'synthetic returns'}.", end=" ")
    print("In brackets: the 95% interval of the difference from steady.\n")
    for data in arguments.panels or [qrport.synthetic_returns(assets=94, rows=2530)]:
        returns = qrport.load(data)
        if returns.isna().any(axis=None):
            parser.error(f"the peers need a panel without missing returns: {data}")
        for window in WINDOWS:
            first = returns.index.searchsorted(arguments.since) - window if arguments.since else 0
            if first < 0:
                parser.error(f"{data} has fewer than {window} rows before {arguments.since}")
            print(compare(returns[first:], window), flush=True)


if __name__ == "__main__":
    main()
