"""One window: its weights, or its path over λ."""

from dataclasses import replace
from pathlib import Path

from qrport import notices
from qrport.backtest.engine import Engine
from qrport.backtest.schedule import cadence
from qrport.compute.chains import Execution
from qrport.errors import InputError
from qrport.market.calendar import labels, rows_through
from qrport.market.origin import data_caveats
from qrport.market.panel import Panel
from qrport.reading.bytes.sources import Location
from qrport.reading.read import Data
from qrport.settings import Compute, ReadOptions, Settings, window_size
from qrport.store import formats, outputs
from qrport.store.folder import Folder
from qrport.strategies.spec import parse, resolved
from qrport.studies.lambda_path import LambdaPath, own_lambda, path_of
from qrport.studies.one_window import Fit, fit_of
from qrport.workflows.load import Sources, open_panel, open_settings, with_inputs

PATH_RECORD = "path.json"


def engine_at(
    panel: Panel,
    spec: str,
    window: int | None,
    as_of: object,
    settings: Settings | None,
    compute: Compute | None,
) -> Engine:
    """An engine for one strategy, that decides on the date ``as_of`` and sees nothing later."""
    returns = panel.returns
    if as_of is not None:
        rows = rows_through(returns.index, as_of, "--as-of")
        if not rows:
            raise InputError(
                f"--as-of {as_of} is before the first row, {labels(returns.index)[0]}."
            )
        returns = returns.iloc[:rows]
    size = len(returns) if window is None else window_size(window)
    policy = parse(spec)
    settings = open_settings(settings, panel, None)
    policy = resolved(policy, cadence(returns.index, size, settings.every))
    execution = Execution(compute or Compute())
    return Engine(returns, panel.inputs, [(policy, size)], settings, execution, live=True)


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
    inputs: Sources | None = None,
    exact: bool = False,
    time_limit: float = 60,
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
        inputs: Further tables by date, by name: ``signal``, ``exposures`` or ``benchmark``.
        exact: Choose the names of ``holdings=`` and ``smallest=`` by branch and bound, as for a
            first purchase. ``duality_gap`` is then what it has left unproven.
        time_limit: The seconds that this may take.

    Example:
        >>> found = qrport.fit(qrport.synthetic_returns(assets=5, rows=120), "qr:0.1", 100)
        >>> round(float(found.weights.sum()), 9)
        1.0
    """
    with notices.collecting() as found:
        panel = with_inputs(open_panel(data, read), inputs, benchmark, read)
        engine = engine_at(panel, strategy, window, as_of, settings, compute)
        result = fit_of(engine, data_caveats(panel), time_limit if exact else None)
    return replace(result, notices=found)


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
    inputs: Sources | None = None,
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
        inputs: Further tables by date, by name: ``signal``, ``exposures`` or ``benchmark``.

    Example:
        >>> returns = qrport.synthetic_returns(assets=5, rows=120)
        >>> qrport.lambda_path(returns, "pqr:0.9", points=2).table["active"].tolist()
        [5, 1]
    """
    with notices.collecting() as found:
        panel = with_inputs(open_panel(data, read), inputs, benchmark, read)
        engine = engine_at(panel, strategy, window, as_of, settings, compute)
        path = path_of(engine, points, data_caveats(panel))
        if output is not None:
            ((policy, size),) = engine.wanted
            title = f"{policy.label} on {panel.source}, {size} rows to {engine.market.dates[-1]}"
            write_path(Path(output), path, own_lambda(engine), title, figure_format)
    return replace(path, notices=found)


def write_path(output: Path, path: LambdaPath, own: float | None, title: str, figures: str) -> None:
    from qrport.report.study_reports import path_page

    folder = Folder(output, PATH_RECORD)
    with folder.locked():
        files = path_page(path.table, path.weights, own, title, path.caveats).files(figures)
        files["path.csv"] = formats.encode_csv(path.table, path.caveats)
        files["weights.csv"] = formats.encode_csv(path.weights.reset_index(allow_duplicates=True))
        outputs.replace_outputs(folder, files.items(), record=PATH_RECORD)
