"""The tables that are written as LaTeX and Markdown, beside their CSV files."""

import pandas as pd

from qrport.evaluation.result import Evaluation, full_period
from qrport.report import markup
from qrport.report.display import RISK
from qrport.report.naming import name_key, with_short_names
from qrport.store.outputs import table_path

BRIEF = ["window", "strategy", *RISK, "final_wealth"]
# A row for each date is no table to print.
BY_DATE = ("rolling", "live_account", "exposures", "forecasts")


def typeset(name: str, table: pd.DataFrame, caveats: list[str]) -> dict[str, bytes]:
    """A table's LaTeX and Markdown files, by their paths."""
    return {
        table_path(name, "tex"): markup.latex(table, caveats).encode(),
        table_path(name, "md"): markup.markdown(table, caveats).encode(),
    }


def typeset_tables(evaluation: Evaluation) -> dict[str, bytes]:
    """The LaTeX and Markdown files of an evaluation. The metrics are cut to fit a page."""
    evaluation = with_short_names(evaluation)
    notes = [*evaluation.caveats, *name_key(evaluation)]
    tables = evaluation.tables | {"metrics": full_period(evaluation)[[*BRIEF, "turnover"]]}
    for name in BY_DATE:
        tables.pop(name, None)
    if "sub_periods" in tables:
        tables["sub_periods"] = tables["sub_periods"][["period", *BRIEF]]
    files: dict[str, bytes] = {}
    for name, table in tables.items():
        files |= typeset(name, table, notes)
    return files
