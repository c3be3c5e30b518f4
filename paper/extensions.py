"""Prints the last table of docs/choosing.md from runs of configs/extensions.toml.

python -m paper.extensions RUN...
"""

import sys
from collections.abc import Iterator

import pandas as pd

import qrport
from qrport.report.markup import markdown

MARKS = {"higher": " ▲", "lower": " ▼"}
BASELINE = "pqr:0.9"


def sharpe_cells(evaluation: qrport.Evaluation) -> Iterator[str]:
    """Each Sharpe ratio with its interval, marked if it differs from the baseline's."""
    intervals = evaluation.tables["intervals"].query("measure == 'sharpe'")
    verdicts = evaluation.tables["comparisons"].set_index("strategy")["verdict"]
    for row in intervals.itertuples():
        mark = MARKS.get(verdicts.get(row.strategy), "")
        yield f"{row.estimate:.3f} ({row.low:.3f}, {row.high:.3f}){mark}"


def summary(folder: str) -> pd.DataFrame:
    """One run's rows of the table, before costs and at 10 basis points."""
    run = qrport.open_run(folder)
    gross = qrport.evaluate(run, qrport.EvaluationSettings(cost_bps=0, baseline=BASELINE))
    net = qrport.evaluate(run, qrport.EvaluationSettings(cost_bps=10, baseline=BASELINE))
    columns = {
        "assets": run.returns.shape[1],
        "strategy": gross.metrics["strategy"],
        "Sharpe, gross": list(sharpe_cells(gross)),
        "Sharpe, 10 bp": list(sharpe_cells(net)),
        "gross_final_wealth": gross.metrics["final_wealth"],
        "wealth, 10 bp": net.metrics["final_wealth"].map("{:.1f}".format),
    }
    return pd.DataFrame(columns).join(gross.metrics[["std", "traded_turnover", "active"]])


if __name__ == "__main__":
    print(markdown(pd.concat(map(summary, sys.argv[1:]))))
