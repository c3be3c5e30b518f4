"""The rolling backtest, and bringing a stored run up to date."""

from collections.abc import Iterable, Mapping
from dataclasses import replace
from pathlib import Path

from qrport import notices
from qrport.backtest import update
from qrport.backtest.rolling import roll
from qrport.backtest.run import Run, caveats
from qrport.compute.chains import Execution, Progress
from qrport.errors import InputError
from qrport.reading.bytes.sources import Location
from qrport.reading.read import Data
from qrport.reading.side.dated import read_weights
from qrport.settings import DEFAULT_WINDOWS, Compute, ReadOptions, Settings, window_size
from qrport.store import runs
from qrport.store.checkpoints import SavedBlocks
from qrport.strategies.spec import parse
from qrport.strategies.sweeps import all_expanded
from qrport.workflows.load import Sources, open_panel, open_settings, with_inputs


def rollwindow(
    data: Data,
    strategies: str | Iterable[str],
    windows: int | Iterable[int] = DEFAULT_WINDOWS,
    *,
    output: Location | None = None,
    force: bool = False,
    settings: Settings | None = None,
    read: ReadOptions | None = None,
    compute: Compute | None = None,
    progress: Progress | None = None,
    weights: Mapping[str, Data] | None = None,
    benchmark: Data | None = None,
    inputs: Sources | None = None,
) -> Run:
    """Fit every strategy on every rolling window of each size.

    Args:
        data: Returns or prices: a table, a path or several paths.
        strategies: One spec or several, such as ``"pqr:0.9"``. Braces make a sweep.
        windows: One window size or several, in rows.
        output: A folder to store the run in. A run that is already there gains the new rows and
            strategies.
        force: Replace the run in ``output`` instead.
        settings: What decides the weights: schedule, calibration, universe and limits.
        read: How to read ``data``.
        compute: The solver, and where it runs.
        progress: Called with the number of windows done, and their total.
        weights: Strategies from outside, by name: each a table of weights by decision date.
        benchmark: One series, or the name of a column, for specs with ``excess=yes``.
        inputs: Further tables by date, by name: ``close``, ``volume``, ``dividend``,
            ``split_ratio``, ``signal``, ``exposures`` or ``benchmark``.

    Example:
        >>> returns = qrport.synthetic_returns(assets=5, rows=120)
        >>> run = qrport.rollwindow(returns, ["pqr:0.9", "ew"], 100)
        >>> run.weights("pqr:0.9", 100).shape
        (20, 5)
    """
    specs = [strategies] if isinstance(strategies, str) else strategies
    policies = list(map(parse, all_expanded(specs)))
    sizes = list(map(window_size, windows if isinstance(windows, Iterable) else [windows]))
    if not sizes or not (policies or weights):
        raise InputError("Give at least one strategy (-s) and one window size (-w).")
    wanted = [(policy, size) for size in sizes for policy in policies]

    panel = open_panel(data, read, for_trading=True)
    panel = with_inputs(panel, inputs, benchmark, read)
    settings = open_settings(settings, panel, read)
    tables = {str(name): read_weights(table, read) for name, table in (weights or {}).items()}
    outside = {(name, size): table for size in sizes for name, table in tables.items()}
    execution = Execution(compute or Compute(), progress=progress)

    if output is None:
        run = roll(panel, wanted, outside, settings, execution)
    else:
        folder = runs.run_folder(Path(output))
        with folder.locked():
            earlier = runs.read_run(folder) if runs.read_manifest(folder) and not force else None
            if earlier:
                update.check_continues(earlier, panel, settings, output)
                panel = update.continued(earlier, panel)
            blocks = SavedBlocks(folder)
            execution = replace(execution, checkpoints=blocks)
            run = roll(panel, wanted, outside, settings, execution, earlier)
            runs.write_run(folder, run, earlier)
            blocks.clear()
    notices.announce(*caveats(run))
    return run
