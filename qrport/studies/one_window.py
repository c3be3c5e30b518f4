"""One window's portfolio."""

from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from qrport import measures, notices
from qrport.backtest.concentration import leverage_warnings, target_warnings
from qrport.backtest.engine import Engine
from qrport.backtest.result import Backtest
from qrport.errors import InputError
from qrport.notebook import card, positions
from qrport.notices import Notice
from qrport.strategies.policies.policy import Policy

PROVEN = 1e-5  # Of the objective. A smaller gap is within the search's tolerances.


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
    notices: list[Notice] = field(default_factory=list)

    @property
    def intercept(self) -> float | None:
        return self.intercepts[0] if self.intercepts else None

    def _repr_html_(self) -> str:
        facts: dict[str, object] = {
            "window": self.window,
            "stands for": self.stands_for,
            "chosen": self.chosen,
            "λ": self.lam,
            "numeraire": self.numeraire,
        }
        title = f"{self.strategy} on {self.as_of}"
        in_sample = pd.DataFrame([self.measures])
        return card(title, facts, self.caveats, in_sample, positions(self.weights))


def check_exact(policy: Policy, seconds: float) -> None:
    model = policy.only_model
    if not policy.mandate.limits_positions:
        raise InputError(
            "--exact is for holdings= and smallest=. Any other convex fit is exact already."
        )
    if model is None or model.squared or model.penalty != "l1":
        raise InputError(
            "--exact needs a linear program: not ols, lasso, pqr:auto or a non-convex penalty."
        )
    if not 0 < seconds < np.inf:
        raise InputError(f"--time-limit must be a number of seconds above 0, not {seconds!r}.")


def names_notice(decided: Backtest, is_exact: bool) -> Notice:
    """What is certified of a fit that chose its names."""
    if not is_exact:
        message = (
            "The fit is certified for the names that it holds. They come from a local search, "
            "which proves nothing of other names: --exact does."
        )
        return notices.info("names-not-certified", message)
    objective, gap = decided.windows[["objective", "duality_gap"]].iloc[0]
    if gap <= PROVEN * abs(objective):
        return notices.info("names-certified", "No other choice of names has a lower objective.")
    message = (
        f"Time ran out. No choice of names has an objective under {objective - gap:.6g}, which is "
        f"{gap / (abs(objective) or gap):.2%} below this one's. A longer --time-limit narrows that."
    )
    return notices.note("time-limit", message)


def fit_of(engine: Engine, caveats: list[Notice], exact_seconds: float | None = None) -> Fit:
    """The portfolio of a live engine's one policy, on its last row."""
    ((policy, window),) = engine.wanted
    if exact_seconds is not None:
        check_exact(policy, exact_seconds)
    lambdas = engine.calibrate(policy.models, window)
    if exact_seconds is None:
        decided, _ = engine.decide(policy, window, lambdas)
    else:
        decided = engine.decide_exactly(policy, window, lambdas, exact_seconds)
    if policy.mandate.limits_positions:
        notices.announce(names_notice(decided, exact_seconds is not None))
    notices.record(*caveats)
    notices.announce(*leverage_warnings(decided))
    notices.announce(*target_warnings(decided, engine.returns, engine.settings.limits))
    row = decided.windows.iloc[0].dropna().to_dict()
    names = ["active", "short", *measures.distribution(np.zeros(1))]
    return Fit(
        strategy=decided.label,
        as_of=engine.market.dates[-1],
        window=window,
        numeraire=row.get("numeraire"),
        lam=row.get("lambda"),
        intercepts=tuple(decided.intercepts[0].tolist()) if policy.fitted else (),
        objective=row.get("objective"),
        duality_gap=row.get("duality_gap"),
        weights=decided.weights.iloc[0].rename_axis("asset").rename("weight"),
        measures={name: row.get(name, np.nan) for name in names},
        chosen=None if decided.chosen is None else decided.chosen.iloc[0],
        caveats=notices.messages(caveats),
        stands_for=policy.stands_for,
    )
