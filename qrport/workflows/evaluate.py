"""Evaluating and reporting on a run or a book."""

import logging
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import fields, replace
from pathlib import Path
from typing import Any, NamedTuple

from qrport import notices
from qrport.backtest.run import Run
from qrport.compute.helpers import helpers
from qrport.compute.workers import cores
from qrport.errors import InputError, NothingEarnedError
from qrport.evaluation.evaluate import evaluate_run
from qrport.evaluation.inputs import series_of
from qrport.evaluation.result import Evaluation
from qrport.market.declarations import INPUTS
from qrport.market.inputs import Input
from qrport.reading.bytes.sources import Location
from qrport.reading.side.inputs import read_input
from qrport.settings import Compute, EvaluationSettings, is_number
from qrport.store import books, outputs, runs
from qrport.store.folder import Folder

REPORT_RECORD = "report.json"

log = logging.getLogger("qrport")


def read_stored(folder: Folder) -> Run:
    """The run in a folder, or the live record of the book in it."""
    book = books.read_book(folder)
    return books.live_record(folder, book) if book else runs.read_run(folder)


def stored_folder(path: Location) -> Folder:
    """The folder of the book or the run at ``path``, which must hold one."""
    folder = books.book_folder(Path(path))
    if not folder.exists:
        folder = runs.run_folder(Path(path))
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
    return folder.read_whole(lambda: read_stored(folder))


def with_inputs_read(settings: EvaluationSettings, run: Run) -> EvaluationSettings:
    """The settings with an ``Input`` in place of each file or table."""
    inputs: dict[str, Any] = {}
    for field in fields(settings):
        declared = INPUTS.get(field.name)
        value = getattr(settings, field.name)
        if declared is None or value is None or isinstance(value, Input):
            continue
        if declared.kind != "return" and is_number(value):
            continue
        is_name = declared.kind == "return" and isinstance(value, str | int)
        if is_name and str(value) in series_of(run):
            inputs[field.name] = str(value)
        else:
            inputs[field.name] = read_input(declared, value)
    return replace(settings, **inputs)


def evaluated(run: Run, settings: EvaluationSettings, jobs: int | None = None) -> Evaluation:
    """A run's evaluation, with the notices of reading its inputs and of making it."""
    with notices.collecting() as found:
        evaluation = evaluate_run(run, with_inputs_read(settings, run), jobs or cores())
    return replace(evaluation, notices=found)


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
    with notices.collecting() as found, folder.locked():
        evaluation = evaluated(read_stored(folder), settings)
        had_report = folder.file(outputs.REPORT).exists()
        outputs.replace_outputs(folder, outputs.evaluation_files(evaluation), evaluation.settings)
        if had_report and not folder.file(outputs.REPORT).exists():
            log.info("The last evaluation's report was removed. qrport report writes this one's.")
    return replace(evaluation, notices=found)


class ReportTarget(NamedTuple):
    """A run, and where its report goes."""

    run: Run
    folder: Folder
    record: str  # The file that lists the folder's outputs.
    last_settings: EvaluationSettings | None


@contextmanager
def report_target(run: Run | Location, output: Location | None) -> Iterator[ReportTarget]:
    """The target of a report, with its folder locked: ``output``, or else the run's own."""
    if output is not None:
        folder = Folder(Path(output), REPORT_RECORD)
        last = None if isinstance(run, Run) else outputs.last_settings(stored_folder(run))
        with folder.locked():
            opened = run if isinstance(run, Run) else open_run(run)
            yield ReportTarget(run=opened, folder=folder, record=REPORT_RECORD, last_settings=last)
    elif isinstance(run, Run):
        raise InputError("A run in memory has no folder of its own. Give output= one.")
    else:
        folder = stored_folder(run)
        with folder.locked():
            yield ReportTarget(
                run=read_stored(folder),
                folder=folder,
                record=outputs.RECORD,
                last_settings=outputs.last_settings(folder),
            )


def evaluate_and_report(
    run: Run | Location,
    settings: EvaluationSettings | None,
    output: Location | None,
    figure_format: str,
    jobs: int | None = 1,
    excel: bool = False,
) -> tuple[Evaluation | None, Path]:
    """The evaluation and the report's path. A book that has earned nothing has no evaluation."""
    with (
        notices.collecting() as found,
        helpers(jobs, "qrport.report.figures") as each,
        report_target(run, output) as (opened, folder, record, last_settings),
    ):
        # These import matplotlib, which `evaluate` alone should not wait for.
        from qrport.report.book_report import opening_page
        from qrport.report.exports import typeset_tables, workbook_file
        from qrport.report.run_report import RunReport

        page_path = folder.file(outputs.REPORT)
        try:
            evaluation = evaluated(opened, settings or last_settings or EvaluationSettings(), jobs)
        except NothingEarnedError:
            if not opened.live:
                raise
            opening = opening_page(opened).files()
            if excel:
                opening |= workbook_file(opened, None)
            outputs.replace_outputs(folder, opening.items(), last_settings, record)
            return None, page_path
        files = dict(outputs.evaluation_files(evaluation))
        files |= typeset_tables(evaluation)
        files |= RunReport(opened, evaluation).page().files(figure_format, each)
        if excel:
            files |= workbook_file(opened, evaluation)
        outputs.replace_outputs(folder, files.items(), evaluation.settings, record)
    return replace(evaluation, notices=found), page_path


def write_report(
    run: Run | Location,
    settings: EvaluationSettings | None = None,
    *,
    output: Location | None = None,
    figure_format: str = "svg",
    compute: Compute | None = None,
    excel: bool = False,
) -> Path:
    """Write the tables, the figures and one HTML page, and return the page's path.

    Args:
        run: A run, or the folder of a run or a book.
        settings: As for ``evaluate``; by default, those of the folder's last evaluation.
        output: The folder to write; by default, the run's own.
        figure_format: ``svg``, ``pdf`` or ``png``, for the figures' files.
        compute: Its ``jobs`` draw the figures.
        excel: Whether to write the tables as one workbook too, ``report.xlsx``.

    Example:
        >>> run = qrport.rollwindow(qrport.synthetic_returns(5, 120), "ew", 100)
        >>> qrport.write_report(run, output="report").name
        'report.html'
    """
    jobs = (compute or Compute()).jobs
    _, page = evaluate_and_report(run, settings, output, figure_format, jobs, excel)
    return page
