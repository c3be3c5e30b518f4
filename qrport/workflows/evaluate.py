"""Evaluating and reporting on a run or a book."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

from qrport.backtest.result import Run
from qrport.compute.helpers import helpers
from qrport.compute.workers import cores
from qrport.errors import InputError, NothingEarnedError
from qrport.evaluation.result import Evaluation, evaluate_run
from qrport.evaluation.terms import series_of
from qrport.market.alignment import Given
from qrport.reading.bytes.sources import Location
from qrport.reading.side.by_asset import read_basis_points
from qrport.reading.side.dated import read_benchmark, read_risk_free
from qrport.settings import Compute, EvaluationSettings, is_number
from qrport.store import books, outputs, runs
from qrport.store.folder import Folder

REPORT_RECORD = "report.json"


def read_stored(folder: Folder) -> Run:
    book = books.read_book(folder)
    return book.as_run() if book else runs.read_run(folder)


def stored_folder(path: Location) -> Folder:
    folder = books.book_folder(Path(path))
    folder = folder if folder.exists else runs.run_folder(Path(path))
    if not folder.exists:
        raise runs.absent(folder)
    return folder


def open_run(path: Location) -> Run:
    """Read a stored run, or a book's live record.

    Args:
        path: The folder that ``rollwindow`` or ``rebalance`` wrote.

    Example:
        >>> run = qrport.rollwindow(qrport.synthetic_returns(5, 120), "ew", 100, output="run")
        >>> qrport.open_run("run").strategies()
        [('ew', 100)]
    """
    folder = stored_folder(path)
    folder.recover()
    return read_stored(folder)


def with_tables_read(settings: EvaluationSettings, run: Run) -> EvaluationSettings:
    readers: dict[str, Callable[[Any], Given]] = {
        "cost_bps": partial(read_basis_points, option="--cost-bps"),
        "borrow_bps": partial(read_basis_points, option="--borrow-bps"),
        "risk_free": read_risk_free,
        "benchmark": read_benchmark,
    }
    tables: dict[str, Any] = {}
    for name, read in readers.items():
        value = getattr(settings, name)
        if name == "benchmark" and isinstance(value, str | int) and str(value) in series_of(run):
            tables[name] = str(value)
        elif not (
            value is None or isinstance(value, Given) or (is_number(value) and name != "benchmark")
        ):
            tables[name] = read(value)
    return replace(settings, **tables)


def evaluated(run: Run, settings: EvaluationSettings, jobs: int | None = None) -> Evaluation:
    return evaluate_run(run, with_tables_read(settings, run), jobs or cores())


def evaluate(run: Run | Location, settings: EvaluationSettings | None = None) -> Evaluation:
    """Measure what a run or a book earned out of sample.

    Args:
        run: A run, or the folder of a run or a book. A folder also gets the tables as files.
        settings: Costs, sub-periods, tail levels and inference.

    Example:
        >>> run = qrport.rollwindow(qrport.synthetic_returns(5, 120), "ew", 100)
        >>> qrport.evaluate(run, qrport.EvaluationSettings(cost_bps=10)).metrics["rows"].tolist()
        [20]
    """
    settings = settings or EvaluationSettings()
    if isinstance(run, Run):
        return evaluated(run, settings)
    folder = stored_folder(run)
    with folder.locked():
        evaluation = evaluated(read_stored(folder), settings)
        outputs.replace_outputs(folder, outputs.evaluation_files(evaluation), evaluation.settings)
    return evaluation


@contextmanager
def report_target(
    run: Run | Location, output: Location | None
) -> Iterator[tuple[Run, Folder, str, EvaluationSettings | None]]:
    """The run, the locked folder and record that its report goes to, and its last settings."""
    if output is not None:
        folder = Folder(Path(output), REPORT_RECORD)
        last = None if isinstance(run, Run) else outputs.last_settings(stored_folder(run))
        with folder.locked():
            yield run if isinstance(run, Run) else open_run(run), folder, REPORT_RECORD, last
    elif isinstance(run, Run):
        raise InputError("A run in memory has no folder of its own. Give output= one.")
    else:
        folder = stored_folder(run)
        with folder.locked():
            yield read_stored(folder), folder, outputs.RECORD, outputs.last_settings(folder)


def evaluate_and_report(
    run: Run | Location,
    settings: EvaluationSettings | None,
    output: Location | None,
    figure_format: str,
    jobs: int | None = 1,
) -> tuple[Evaluation | None, Path]:
    """There is no evaluation of a book that has earned nothing yet."""
    with (
        helpers(jobs, "qrport.report.figures") as each,
        report_target(run, output) as (opened, folder, record, last),
    ):
        from qrport.report.book_report import opening_page
        from qrport.report.exports import typeset_tables
        from qrport.report.run_report import RunReport

        try:
            evaluation = evaluated(opened, settings or last or EvaluationSettings(), jobs)
        except NothingEarnedError:
            if not opened.live:
                raise
            outputs.replace_outputs(folder, opening_page(opened).files().items(), last, record)
            return None, folder.file(outputs.REPORT)
        files = dict(outputs.evaluation_files(evaluation)) | typeset_tables(evaluation)
        files |= RunReport(opened, evaluation).page().files(figure_format, each)
        outputs.replace_outputs(folder, files.items(), evaluation.settings, record)
    return evaluation, folder.file(outputs.REPORT)


def write_report(
    run: Run | Location,
    settings: EvaluationSettings | None = None,
    *,
    output: Location | None = None,
    figure_format: str = "svg",
    compute: Compute | None = None,
) -> Path:
    """Write the tables, the figures and one HTML page, and return the page's path.

    Args:
        run: A run, or the folder of a run or a book.
        settings: As for ``evaluate``; by default, those of the folder's last evaluation.
        output: The folder to write; by default, the run's own.
        figure_format: ``svg``, ``pdf`` or ``png``, for the figures' files.
        compute: Its ``jobs`` draw the figures.

    Example:
        >>> run = qrport.rollwindow(qrport.synthetic_returns(5, 120), "ew", 100)
        >>> qrport.write_report(run, output="report").name
        'report.html'
    """
    return evaluate_and_report(run, settings, output, figure_format, (compute or Compute()).jobs)[1]
