"""Evaluating and reporting on a run or a book."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from qrport.backtest.result import Run
from qrport.errors import InputError
from qrport.evaluation.result import Evaluation, evaluate_run
from qrport.reading.bytes.sources import Location
from qrport.settings import EvaluationSettings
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
        return evaluate_run(run, settings)
    folder = stored_folder(run)
    with folder.locked():
        evaluation = evaluate_run(read_stored(folder), settings)
        outputs.replace_outputs(folder, outputs.evaluation_files(evaluation), settings)
    return evaluation


@contextmanager
def report_target(
    run: Run | Location, output: Location | None
) -> Iterator[tuple[Run, Folder, str, EvaluationSettings | None]]:
    """The run, the locked folder and record that its report goes to, and its last settings."""
    if output is not None:
        folder = Folder(Path(output), REPORT_RECORD)
        last = None if isinstance(run, Run) else outputs.read_outputs(stored_folder(run)).settings
        with folder.locked():
            yield run if isinstance(run, Run) else open_run(run), folder, REPORT_RECORD, last
    elif isinstance(run, Run):
        raise InputError("A run in memory has no folder of its own. Give output= one.")
    else:
        folder = stored_folder(run)
        with folder.locked():
            yield read_stored(folder), folder, outputs.RECORD, outputs.read_outputs(folder).settings


def evaluate_and_report(
    run: Run | Location,
    settings: EvaluationSettings | None,
    output: Location | None,
    figure_format: str,
) -> tuple[Evaluation, Path]:
    from qrport.report.run_report import RunReport

    with report_target(run, output) as (opened, folder, record, last):
        evaluation = evaluate_run(opened, settings or last or EvaluationSettings())
        files = dict(outputs.evaluation_files(evaluation))
        files |= RunReport(opened, evaluation).files(figure_format)
        outputs.replace_outputs(folder, files.items(), evaluation.settings, record)
    return evaluation, folder.file(outputs.REPORT)


def write_report(
    run: Run | Location,
    settings: EvaluationSettings | None = None,
    *,
    output: Location | None = None,
    figure_format: str = "svg",
) -> Path:
    """Write the tables, the figures and one HTML page, and return the page's path.

    Args:
        run: A run, or the folder of a run or a book.
        settings: As for ``evaluate``; by default, those of the folder's last evaluation.
        output: The folder to write; by default, the run's own.
        figure_format: ``svg``, ``pdf`` or ``png``, for the figures' files.

    Example:
        >>> run = qrport.rollwindow(qrport.synthetic_returns(5, 120), "ew", 100)
        >>> qrport.write_report(run, output="report").name
        'report.html'
    """
    return evaluate_and_report(run, settings, output, figure_format)[1]
