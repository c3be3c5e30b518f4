"""A strategy as a scikit-learn estimator, for use inside skfolio."""

from dataclasses import replace
from typing import Any, Self

import numpy as np
import pandas as pd

from qrport.market.inputs import Input
from qrport.market.origin import data_caveats
from qrport.settings import Compute, ReadOptions, Settings
from qrport.strategies.spec import parse
from qrport.studies.one_window import fit_of
from qrport.workflows.fit import engine_at
from qrport.workflows.load import open_panel

try:
    from skfolio.optimization import BaseOptimization
    from sklearn.utils.validation import validate_data
except ImportError:
    raise ImportError(
        "qrport.QuantilePortfolio needs skfolio. Install it with the 'skfolio' extra: "
        "pip install '.[skfolio]' in the qrport folder, or pip install skfolio."
    ) from None


class QuantilePortfolio(BaseOptimization):
    """A strategy that fits one window: all the rows of ``X``, which are decimal simple returns.

    It sees no earlier rows, so whatever a backtest takes from those is taken from ``X`` instead:
    the sample of ``lambda=bc``, the start of ``halflife=``, and the holdings of ``speed=``. With
    ``window``, it fits that many rows, and the ones before them are its history.

    Args:
        spec: A strategy, such as ``"pqr:0.9,lambda=noise"``.
        window: Rows in the window; by default, all of them.
        solver: ``highs`` or ``pivot``.
        settings: The universe, limits and calibration.
        portfolio_params: Passed to the skfolio portfolio that ``predict`` returns.
        fallback: What skfolio tries if the fit fails.
        previous_weights: For skfolio's turnover and fallback. No fit starts from them.
        raise_on_failure: Whether a fit that fails, with its fallbacks, is an error.

    Example:
        >>> returns = qrport.synthetic_returns(assets=5, rows=120)
        >>> model = qrport.QuantilePortfolio("qr:0.1").fit(returns[:100])
        >>> model.predict(returns[100:]).n_observations
        20
    """

    def __init__(
        self,
        spec: str = "steady",
        window: int | None = None,
        solver: str = "highs",
        settings: Settings | None = None,
        portfolio_params: dict | None = None,
        fallback: Any = None,
        previous_weights: Any = None,
        raise_on_failure: bool = True,
    ) -> None:
        super().__init__(
            portfolio_params=portfolio_params,
            fallback=fallback,
            previous_weights=previous_weights,
            raise_on_failure=raise_on_failure,
        )
        self.spec = spec
        self.window = window
        self.solver = solver
        self.settings = settings

    def fit(self, X: Any, y: Any = None) -> Self:
        """Fits the weights. ``y`` is the benchmark's returns, for a spec with ``excess=yes``."""
        values = validate_data(self, X, ensure_all_finite="allow-nan")
        index = X.index if isinstance(getattr(X, "index", None), pd.DatetimeIndex) else None
        names = [str(name) for name in getattr(X, "columns", range(values.shape[1]))]
        panel = open_panel(
            pd.DataFrame(values, index, names),
            ReadOptions(kind="returns", wide=True),
            announce=False,
        )
        if y is not None and any(model.excess for model in parse(self.spec).models):
            benchmark = pd.DataFrame({"benchmark": np.ravel(y)}, index)
            series = open_panel(benchmark, ReadOptions(kind="returns"), announce=False).returns
            panel = replace(panel, inputs={"benchmark": Input.by_date(series["benchmark"])})
        compute = Compute(solver=self.solver)
        engine = engine_at(panel, self.spec, self.window, None, self.settings, compute)
        self.result_ = fit_of(engine, data_caveats(panel))
        self.weights_ = self.result_.weights.reindex(names, fill_value=0.0).to_numpy()
        return self
