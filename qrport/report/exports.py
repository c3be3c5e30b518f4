"""The tables that are written as LaTeX, as Markdown and as a workbook, beside their CSV files."""

import pandas as pd

from qrport import notices
from qrport.backtest.run import Run, caveats
from qrport.evaluation.result import Evaluation, full_period
from qrport.report import markup
from qrport.report.book_report import holdings_table
from qrport.report.display import RISK
from qrport.report.findings import frictions
from qrport.report.naming import name_key, with_short_names
from qrport.report.summary import other_warnings
from qrport.store.outputs import WORKBOOK, table_path

BRIEF = ["window", "strategy", *RISK, "final_wealth"]
# A row for each date is no table to print.
BY_DATE = ("rolling", "live_account", "exposures", "forecasts")


def typeset(name: str, table: pd.DataFrame, notes: list[str]) -> dict[str, bytes]:
    """A table's LaTeX and Markdown files, by their paths."""
    return {
        table_path(name, "tex"): markup.latex(table, notes).encode(),
        table_path(name, "md"): markup.markdown(table, notes).encode(),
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


def workbook_file(run: Run, evaluation: Evaluation | None) -> dict[str, bytes]:
    """Every table of the CSV files, and those of a book's last decision, as one workbook."""
    from qrport.report.workbook import workbook  # openpyxl is slow to import.

    tables = dict(run.last_day)
    notes = notices.messages(caveats(run))
    if evaluation is None:
        tables["holdings"] = holdings_table(run)
        notes.append("Nothing has been earned yet.")
    else:
        of_account = {"trades": evaluation.trades, "account": evaluation.account}
        tables = {"metrics": evaluation.metrics} | tables | evaluation.tables
        tables |= {name: table for name, table in of_account.items() if table is not None}
        tables["wealth"] = evaluation.wealth
        notes = [*evaluation.caveats, frictions(evaluation.settings), *evaluation.side_files]
        for limitations in evaluation.limitations.values():
            notes += notices.messages(limitations)
        notes += notices.messages(other_warnings(evaluation))
    return {WORKBOOK: workbook(tables, list(dict.fromkeys(notes)))}
