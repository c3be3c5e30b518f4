"""steady beside other portfolios: the same dates and ledger, net of 10 basis points.

python -m benchmarks.portfolios [--since DATE] [PANEL...]
"""

import argparse
import logging

import pandas as pd

import qrport
from benchmarks.peer_portfolios import peers
from qrport.evaluation.inference import interval, resampled_measures, resampled_rows
from qrport.market.calendar import labels
from qrport.report.markup import markdown

OURS = ["steady", "steady,min=0", "pqr:0.9"]
WINDOWS = (500, 1000)
SETTINGS = qrport.EvaluationSettings(cost_bps=10, bootstrap=0)
RESAMPLES = 2000
YEAR = 252**0.5
# Each measure's heading, scale and digits.
PAIRED = {
    "alpha_risk": ("Shortfall %", 100, 3),
    "std": ("Yearly volatility %", 100 * YEAR, 1),
    "sharpe": ("Yearly Sharpe", YEAR, 2),
}


def compare(returns: pd.DataFrame, window: int) -> pd.DataFrame:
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
    rows = resampled_rows(len(net), RESAMPLES)
    draws = {name: resampled_measures(net[name].to_numpy(), rows, SETTINGS, 0) for name in net}

    def paired(name: str, measure: str) -> str:
        _, scale, digits = PAIRED[measure]
        low, high = scale * interval(draws[name][measure] - draws["steady"][measure])
        value = f"{scale * metrics.at[name, measure]:.{digits}f}"
        return value if name == "steady" else f"{value} ({low:+.{digits}f}, {high:+.{digits}f})"

    table = {
        heading: [paired(name, measure) for name in metrics.index]
        for measure, (heading, *_) in PAIRED.items()
    }
    rest = metrics[["max_drawdown", "traded_turnover", "active", "gross_exposure"]]
    print(
        f"{returns.shape[1]} assets, window {window}, {' to '.join(labels(net.index[[0, -1]]))}:\n"
    )
    return pd.DataFrame(table, metrics.index).join(rest).reset_index()


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("panels", nargs="*", help="Complete panels; by default, a synthetic one.")
    parser.add_argument("--since", help="The first date out of sample.")
    arguments = parser.parse_args()
    logging.disable(logging.WARNING)
    print(f"On {', '.join(arguments.panels) or 'synthetic returns'}.", end=" ")
    print("In brackets: the 95% interval of the difference from steady.\n")
    for data in arguments.panels or [qrport.synthetic_returns(94, 2530)]:
        returns = qrport.load(data)
        if returns.isna().any(axis=None):
            parser.error(f"the peers need a panel without missing returns: {data}")
        for window in WINDOWS:
            first = returns.index.searchsorted(arguments.since) - window if arguments.since else 0
            if first < 0:
                parser.error(f"{data} has fewer than {window} rows before {arguments.since}")
            print(markdown(compare(returns[first:], window)), flush=True)


if __name__ == "__main__":
    main()
