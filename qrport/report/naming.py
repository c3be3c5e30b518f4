"""An evaluation as it is shown to a reader: with each strategy under its short name."""

from collections.abc import Mapping
from dataclasses import replace

import pandas as pd

from qrport.evaluation.result import Evaluation


def renamed(table: pd.DataFrame, names: Mapping[str, str]) -> pd.DataFrame:
    columns = table.columns.intersection(["strategy", "baseline"])
    return table.assign(**{column: table[column].map(names) for column in columns})


def with_short_names(evaluation: Evaluation) -> Evaluation:
    names = evaluation.names.by_label
    if all(label == name for label, name in names.items()):
        return evaluation
    return replace(
        evaluation,
        metrics=renamed(evaluation.metrics, names),
        wealth=renamed(evaluation.wealth, names),
        tables={name: renamed(table, names) for name, table in evaluation.tables.items()},
        baselines={window: names[label] for window, label in evaluation.baselines.items()},
    )


def name_key(evaluation: Evaluation) -> list[str]:
    """Sentences on what the short names leave out."""
    by_label, shared = evaluation.names
    sentences = [f"Every fitted strategy also has {shared}."] if shared else []
    for label, name in by_label.items():
        spec, is_named, _ = label.rpartition(",name=")
        if is_named and name != label:
            sentences.append(f"{name} is {spec}.")
    return sentences
