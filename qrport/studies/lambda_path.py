"""One window's portfolios over a range of λ."""

from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from qrport import notices
from qrport.backtest.engine import Engine
from qrport.backtest.result import Backtest
from qrport.errors import InputError, NoMinimumError
from qrport.notebook import card
from qrport.notices import Notice
from qrport.strategies.policies.hold import Hold

PATH_RANGE = (0.02, 15.0)  # Times the typical λ: from nearly all assets to nearly one.
MOST_POINTS = 10_000  # λ is kept to four digits, so not many more could be told apart.
COLUMNS = ["active", "short", "objective", "mean", "std", "alpha_risk", "psi1", "psi2"]


@dataclass(frozen=True, eq=False)
class LambdaPath:
    """Fits of one window. ``table`` has a row for each λ, and ``weights`` is indexed by λ."""

    table: pd.DataFrame
    weights: pd.DataFrame
    caveats: list[str]
    notices: list[Notice] = field(default_factory=list)

    def _repr_html_(self) -> str:
        return card("Positions and risk against λ", {}, self.caveats, self.table)


def fit_at(engine: Engine, lam: float | None) -> Backtest:
    """The last window's plain fit of a live engine's one model, at ``lam``."""
    ((policy, window),) = engine.wanted
    (model,) = policy.models
    decided, _ = engine.decide(Hold(model.label, model), window, {model: lam})
    return decided


def own_lambda(engine: Engine) -> float:
    """The λ that the strategy's own rule gives."""
    ((policy, window),) = engine.wanted
    (lam,) = engine.calibrate(policy.models, window).values()
    return float(fit_at(engine, None).windows["lambda"].iloc[0]) if lam is None else lam


def path_of(engine: Engine, points: int, caveats: list[Notice]) -> LambdaPath:
    ((policy, window),) = engine.wanted
    model = policy.only_model
    if model is None or model.rule is None or not policy.sources:
        raise InputError(
            "A path needs one penalised strategy, such as pqr:0.9, without trade=, "
            "holdings= or smallest=."
        )
    if not 2 <= points <= MOST_POINTS:
        raise InputError(f"--points must be 2 or more, and at most {MOST_POINTS:,}, not {points}.")

    typical = engine.calibrator(window, latest=True).typical_lambda(model)
    rows = []
    weights = {}
    for factor in np.geomspace(*PATH_RANGE, points):
        lam = float(f"{factor * typical:.4g}")
        try:
            fit = fit_at(engine, lam)
        except NoMinimumError:
            if factor == PATH_RANGE[1]:
                raise
            continue
        weights[lam] = fit.weights.to_numpy()[0]
        found = {name: fit.windows[name].iloc[0] for name in COLUMNS}
        rows.append({"lambda": lam, **found, "gross_exposure": np.abs(weights[lam]).sum()})

    notices.record(*caveats)
    by_lambda = pd.DataFrame.from_dict(weights, orient="index", columns=engine.market.assets)
    return LambdaPath(
        table=pd.DataFrame(rows),
        weights=by_lambda.rename_axis("lambda"),
        caveats=notices.messages(caveats),
    )
