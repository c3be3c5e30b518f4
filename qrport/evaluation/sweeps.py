"""The table of each sweep: strategies of one kind, whose keys differ only in their values."""

from collections import defaultdict
from collections.abc import Iterator

import pandas as pd

from qrport.backtest.run import Run, shown
from qrport.evaluation.performance import FULL
from qrport.strategies.strategy import Outside
from qrport.strategies.sweeps import keys_of

MEASURES = ["sharpe", "std", "alpha_risk", "traded_turnover", "annual_sharpe", "annual_std"]


def varying_keys(by_label: dict[str, dict[str, str]]) -> list[str]:
    """The keys in which two of the strategies differ, and in nothing else."""
    table = pd.DataFrame(by_label.values()).drop_duplicates()
    return [key for key in table if table.drop(columns=key).assign(_=0).duplicated().any()]


def as_value(setting: str) -> str | float:
    """A number as a number. As text, a CSV file would guard a negative one as it does a formula."""
    try:
        return float(setting)
    except ValueError:
        return setting


def sweep_rows(labels: list[str]) -> Iterator[dict[str, str | float]]:
    families: dict[tuple[str, ...], dict[str, dict[str, str]]] = defaultdict(dict)
    for label in labels:
        kind, keys = keys_of(label)
        families[kind, *sorted(keys)][label] = keys
    for (kind, *names), by_label in families.items():
        varying = varying_keys(by_label)
        for label, keys in by_label.items():
            differing = [
                name for name in names if len({each[name] for each in by_label.values()}) > 1
            ]
            for key in varying:
                others = ",".join(f"{name}={keys[name]}" for name in differing if name != key)
                sweep = f"{kind} ({', '.join(names)})"
                yield {
                    "strategy": label,
                    "sweep": sweep,
                    "key": key,
                    "setting": as_value(keys[key]),
                    "others": others,
                }


def sweep_table(run: Run, metrics: pd.DataFrame) -> pd.DataFrame:
    """A row for each strategy of a sweep and each key that varies, with its main measures."""
    labels = defaultdict(list)
    for backtest in shown(run):
        if not isinstance(backtest.strategy, Outside):
            labels[backtest.window].append(backtest.label)
    rows = [{"window": window} | row for window, own in labels.items() for row in sweep_rows(own)]
    if not rows:
        return pd.DataFrame()
    full = metrics.loc[
        (metrics["period"] == FULL) & metrics["ruined_on"].isna(), ["window", "strategy", *MEASURES]
    ]
    return pd.DataFrame(rows).merge(full, how="left")
