"""One window's portfolio."""

from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from qrport import measures, notices
from qrport.backtest.engine import Engine
from qrport.backtest.preflight import leverage_warnings
from qrport.notebook import card, positions
from qrport.notices import Notice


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


def fit_of(engine: Engine, caveats: list[Notice]) -> Fit:
    """The portfolio of a live engine's one policy, on its last row."""
    ((policy, window),) = engine.wanted
    decided, _ = engine.decide(policy, window, engine.calibrate(policy.models, window))
    notices.record(*caveats)
    notices.announce(*leverage_warnings(decided))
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
