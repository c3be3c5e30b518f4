"""One window: its weights, or its path over λ."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd

from qrport import measures
from qrport.backtest import setup
from qrport.backtest.block import Task, intercept_column
from qrport.backtest.decision import Decider
from qrport.backtest.rolling import Execution, roll
from qrport.backtest.run import SYNTHETIC
from qrport.errors import InputError, NoMinimumError
from qrport.market.panel import labels, rows_through
from qrport.market.read import Data, Location
from qrport.settings import Compute, ReadOptions, Settings
from qrport.store import formats, outputs
from qrport.store.folder import Folder
from qrport.strategies.spec import parse
from qrport.workflows.load import open_panel

PATH_RECORD = "path.json"
PATH_RANGE = (0.02, 15.0)  # Times the typical λ: from nearly all assets to nearly one.


@dataclass(frozen=True, eq=False)
class Fit:
    """One window's portfolio. ``lam`` is λ, and ``chosen`` the candidate that pqr:auto holds."""

    strategy: str
    as_of: str
    window: int
    numeraire: str | None
    lam: float | None
    intercepts: tuple[float, ...]
    objective: float | None
    duality_gap: float | None
    weights: pd.Series
    measures: dict[str, float]
    chosen: str | None
    caveats: list[str]

    @property
    def intercept(self) -> float | None:
        return self.intercepts[0] if self.intercepts else None


@dataclass(frozen=True, eq=False)
class LambdaPath:
    """``table`` has a row for each λ, and ``weights`` is indexed by λ."""

    table: pd.DataFrame
    weights: pd.DataFrame
    caveats: list[str]


def decider_at(
    returns: pd.DataFrame,
    spec: str,
    window: int | None,
    as_of: object,
    settings: Settings | None,
    compute: Compute | None,
) -> Decider:
    if as_of is not None:
        rows = rows_through(returns.index, as_of, "--as-of")
        if not rows:
            raise InputError(
                f"--as-of {as_of} is before the first row, {labels(returns.index)[0]}."
            )
        returns = returns.iloc[:rows]
    size = len(returns) if window is None else window
    return Decider.on(
        returns, parse(spec), size, settings or Settings(), Execution(compute or Compute())
    )


def fit(
    data: Data,
    strategy: str,
    window: int | None = None,
    *,
    as_of: object = None,
    settings: Settings | None = None,
    read: ReadOptions | None = None,
    compute: Compute | None = None,
) -> Fit:
    """Fit the last ``window`` rows up to ``as_of``; by default, all of them."""
    panel = open_panel(data, read)
    decider = decider_at(panel.returns, strategy, window, as_of, settings, compute)
    fitted, _ = decider.decide(decider.calibrate())
    row = fitted.windows.iloc[0].dropna().to_dict()
    names = ["active", "short", *measures.distribution(np.zeros(1))]
    return Fit(
        strategy=decider.strategy.label,
        as_of=decider.market.dates[-1],
        window=decider.window,
        numeraire=row.get("numeraire"),
        lam=fitted.lam,
        intercepts=tuple(row[intercept_column(k)] for k in range(len(fitted.strategy.pieces))),
        objective=row.get("objective"),
        duality_gap=row.get("duality_gap"),
        weights=fitted.weights.iloc[0].rename_axis("asset").rename("weight"),
        measures={name: row.get(name, np.nan) for name in names},
        chosen=fitted.label if decider.strategy.selection else None,
        caveats=[SYNTHETIC] * panel.synthetic,
    )


def lambda_path(
    data: Data,
    strategy: str,
    window: int | None = None,
    *,
    as_of: object = None,
    points: int = 25,
    output: Location | None = None,
    figure_format: str = "svg",
    settings: Settings | None = None,
    read: ReadOptions | None = None,
    compute: Compute | None = None,
) -> LambdaPath:
    """Fit one window at ``points`` values of λ. With ``output``, write the tables and a plot."""
    spec = parse(strategy)
    if spec.rule is None or spec.trade:
        raise InputError("A path needs one penalised strategy, such as pqr:0.9, without trade=.")
    if points < 2:
        raise InputError(f"--points must be 2 or more, not {points}.")
    panel = open_panel(data, read)
    decider = decider_at(panel.returns, strategy, window, as_of, settings, compute)
    market, today, solver = decider.market, decider.rows[-1:], decider.execution.compute.solver
    typical = setup.calibrator(market, decider.window, today, decider.settings, solver)
    rows, weights = [], {}
    for factor in np.geomspace(*PATH_RANGE, points):
        lam = float(f"{factor * typical.typical_lambda(spec):.4g}")
        try:
            (block,) = roll(market, [Task(spec, decider.window, lam, today, solver)], Execution())
        except NoMinimumError:
            if factor == PATH_RANGE[1]:
                raise
            continue
        weights[lam] = block["weights"][0]
        names = ("active", "short", "objective", "mean", "std", "alpha_risk", "psi1", "psi2")
        exposure = np.abs(weights[lam]).sum()
        rows.append({"lambda": lam, **{n: block[n][0] for n in names}, "gross_exposure": exposure})
    by_lambda = pd.DataFrame.from_dict(weights, orient="index", columns=market.assets)
    path = LambdaPath(
        pd.DataFrame(rows), by_lambda.rename_axis("lambda"), [SYNTHETIC] * panel.synthetic
    )
    if output is not None:
        title = f"{spec.label} on {panel.source}, {decider.window} rows to {market.dates[-1]}"
        write_path(Path(output), path, decider.calibrate()[0], title, figure_format)
    return path


def write_path(output: Path, path: LambdaPath, own: float | None, title: str, figures: str) -> None:
    from qrport.report.study_reports import path_page

    folder = Folder(output, PATH_RECORD)
    with folder.locked():
        files = path_page(path.table, path.weights, own, title, path.caveats).files(figures)
        files["path.csv"] = formats.encode_csv(path.table, path.caveats)
        files["weights.csv"] = formats.encode_csv(path.weights.reset_index(allow_duplicates=True))
        outputs.replace_outputs(folder, files.items(), record=PATH_RECORD)
