"""One window: its weights, or its path over λ."""

from pathlib import Path

from qrport.backtest.decision import Decider
from qrport.backtest.result import data_caveats
from qrport.errors import InputError
from qrport.market.calendar import labels, rows_through
from qrport.market.panel import Panel
from qrport.reading.bytes.sources import Location
from qrport.reading.read import Data
from qrport.settings import Compute, ReadOptions, Settings, window_size
from qrport.store import formats, outputs
from qrport.store.folder import Folder
from qrport.strategies.spec import parse
from qrport.studies.single import Fit, LambdaPath, fit_of, own_lambda, path_of
from qrport.workflows.load import open_panel, open_settings, with_benchmark

PATH_RECORD = "path.json"


def decider_at(
    panel: Panel,
    spec: str,
    window: int | None,
    as_of: object,
    settings: Settings | None,
    compute: Compute | None,
) -> Decider:
    returns = panel.returns
    if as_of is not None:
        rows = rows_through(returns.index, as_of, "--as-of")
        if not rows:
            raise InputError(
                f"--as-of {as_of} is before the first row, {labels(returns.index)[0]}."
            )
        returns = returns.iloc[:rows]
    size = len(returns) if window is None else window_size(window)
    return Decider(
        returns,
        parse(spec),
        size,
        open_settings(settings, panel, None),
        compute or Compute(),
        benchmark=panel.benchmark,
    )


def fit(
    data: Data,
    strategy: str,
    window: int | None = None,
    *,
    as_of: object = None,
    benchmark: Data | None = None,
    settings: Settings | None = None,
    read: ReadOptions | None = None,
    compute: Compute | None = None,
) -> Fit:
    """The portfolio that the backtest holds on one date.

    Args:
        data: Returns or prices: a table, a path or several paths.
        strategy: A spec, such as ``"pqr:0.9,max=0.2"``.
        window: Rows in the window; by default, all of them.
        as_of: The window's last date; by default, the latest.
        benchmark: One series, or the name of a column, for specs with ``excess=yes``.
        settings: What decides the weights: schedule, calibration, universe and limits.
        read: How to read ``data``.
        compute: The solver.

    Example:
        >>> found = qrport.fit(qrport.synthetic_returns(assets=5, rows=120), "qr:0.1", 100)
        >>> round(float(found.weights.sum()), 9)
        1.0
    """
    panel = with_benchmark(open_panel(data, read), benchmark, read)
    decider = decider_at(panel, strategy, window, as_of, settings, compute)
    return fit_of(decider, data_caveats(panel))


def lambda_path(
    data: Data,
    strategy: str,
    window: int | None = None,
    *,
    as_of: object = None,
    points: int = 25,
    output: Location | None = None,
    figure_format: str = "svg",
    benchmark: Data | None = None,
    settings: Settings | None = None,
    read: ReadOptions | None = None,
    compute: Compute | None = None,
) -> LambdaPath:
    """Fit one window over a range of λ.

    Args:
        data: Returns or prices: a table, a path or several paths.
        strategy: A penalised spec, such as ``"pqr:0.9"``.
        window: Rows in the window; by default, all of them.
        as_of: The window's last date; by default, the latest.
        points: How many values of λ.
        output: A folder for the tables and a plot.
        figure_format: ``svg``, ``pdf`` or ``png``.
        benchmark: One series, or the name of a column, for specs with ``excess=yes``.
        settings: The universe and limits.
        read: How to read ``data``.
        compute: The solver.

    Example:
        >>> returns = qrport.synthetic_returns(assets=5, rows=120)
        >>> qrport.lambda_path(returns, "pqr:0.9", points=2).table["active"].tolist()
        [5, 1]
    """
    panel = with_benchmark(open_panel(data, read), benchmark, read)
    decider = decider_at(panel, strategy, window, as_of, settings, compute)
    path = path_of(decider, points, data_caveats(panel))
    if output is not None:
        title = f"{decider.policy.label} on {panel.source}, {decider.window} rows to {decider.date}"
        write_path(Path(output), path, own_lambda(decider), title, figure_format)
    return path


def write_path(output: Path, path: LambdaPath, own: float | None, title: str, figures: str) -> None:
    from qrport.report.study_reports import path_page

    folder = Folder(output, PATH_RECORD)
    with folder.locked():
        files = path_page(path.table, path.weights, own, title, path.caveats).files(figures)
        files["path.csv"] = formats.encode_csv(path.table, path.caveats)
        files["weights.csv"] = formats.encode_csv(path.weights.reset_index(allow_duplicates=True))
        outputs.replace_outputs(folder, files.items(), record=PATH_RECORD)
