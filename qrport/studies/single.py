"""What one window gives: its portfolio, or its path over λ."""

import logging
from dataclasses import dataclass

import numpy as np
import pandas as pd

from qrport import measures
from qrport.backtest.decision import Decider
from qrport.backtest.preflight import leverage_warnings
from qrport.backtest.tasks import Task, roll
from qrport.compute.chains import Execution
from qrport.errors import InputError, NoMinimumError
from qrport.fitting.windows import Block, Frame, intercept_column
from qrport.notebook import card, positions
from qrport.strategies.policies.hold import Hold

log = logging.getLogger("qrport")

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
    stands_for: str | None = None

    @property
    def intercept(self) -> float | None:
        return self.intercepts[0] if self.intercepts else None

    def _repr_html_(self) -> str:
        facts: dict[str, object] = {
            "window": self.window,
            "stands for": self.stands_for,
            "chosen": self.chosen,
        }
        facts |= {"λ": self.lam, "numeraire": self.numeraire}
        tables = pd.DataFrame([self.measures]), positions(self.weights)
        return card(f"{self.strategy} on {self.as_of}", facts, self.caveats, *tables)


@dataclass(frozen=True, eq=False)
class LambdaPath:
    """``table`` has a row for each λ, and ``weights`` is indexed by λ."""

    table: pd.DataFrame
    weights: pd.DataFrame
    caveats: list[str]

    def _repr_html_(self) -> str:
        return card("Positions and risk against λ", {}, self.caveats, self.table)


def fit_of(decider: Decider, caveats: list[str]) -> Fit:
    decided, _ = decider.decide(decider.calibrate())
    for text in leverage_warnings(decided):
        log.warning("%s", text)
    row, (model,) = decided.windows.iloc[0].dropna().to_dict(), decided.models()
    names = ["active", "short", *measures.distribution(np.zeros(1))]
    return Fit(
        strategy=decided.label,
        as_of=decider.date,
        window=decider.window,
        numeraire=row.get("numeraire"),
        lam=row.get("lambda"),
        intercepts=tuple(row[intercept_column(k)] for k in range(len(model.pieces))),
        objective=row.get("objective"),
        duality_gap=row.get("duality_gap"),
        weights=decided.weights.iloc[0].rename_axis("asset").rename("weight"),
        measures={name: row.get(name, np.nan) for name in names},
        chosen=row.get("chosen"),
        caveats=caveats,
        stands_for=decided.strategy.stands_for,
    )


def fit_at(decider: Decider, lam: float | None) -> Block:
    """Today's fit of the policy's one model, at ``lam``."""
    (model,) = decider.policy.models
    frame = Frame(decider.window, decider.rows[-1:], {model: lam}, decider.compute.solver)
    return roll(decider.market, [Task(Hold(model.label, model), frame)], Execution())[0]


def own_lambda(decider: Decider) -> float:
    (lam,) = decider.calibrate()
    return float(fit_at(decider, None)["lambda"][0]) if lam is None else lam


def path_of(decider: Decider, points: int, caveats: list[str]) -> LambdaPath:
    model = decider.policy.only_model
    if model is None or model.rule is None or not decider.policy.sources:
        raise InputError("A path needs one penalised strategy, such as pqr:0.9, without trade=.")
    if points < 2:
        raise InputError(f"--points must be 2 or more, not {points}.")
    typical = decider.calibrator(latest=True).typical_lambda(model)
    names = ("active", "short", "objective", "mean", "std", "alpha_risk", "psi1", "psi2")
    rows, weights = [], {}
    for factor in np.geomspace(*PATH_RANGE, points):
        lam = float(f"{factor * typical:.4g}")
        try:
            block = fit_at(decider, lam)
        except NoMinimumError:
            if factor == PATH_RANGE[1]:
                raise
            continue
        weights[lam] = block["weights"][0]
        exposure = np.abs(weights[lam]).sum()
        rows.append({"lambda": lam, **{n: block[n][0] for n in names}, "gross_exposure": exposure})
    by_lambda = pd.DataFrame.from_dict(weights, orient="index", columns=decider.market.assets)
    return LambdaPath(pd.DataFrame(rows), by_lambda.rename_axis("lambda"), caveats)
