"""Problems that are hard on a solver."""

import numpy as np

from qrport.fitting.optimizer import Optimizer
from qrport.fitting.scenarios import prepare
from qrport.strategies.constraints import constraints_for
from qrport.strategies.spec import parse

FLAWS = ["none", "ties", "zeros", "duplicates", "cash", "mixed scales"]


def awkward_returns(seed, flaw, rows, assets, scale):
    generator = np.random.default_rng(seed)
    r = generator.standard_t(3, (rows, assets)) + generator.normal(size=(rows, 1))
    if flaw == "ties":
        r = np.round(r)
    elif flaw == "zeros":
        r[generator.random(r.shape) < 0.6] = 0
        r[::5] = 0
    elif flaw == "duplicates":
        r[:, -1], r[:, 0] = r[:, 1], (r[:, 1] + r[:, assets // 2]) / 2
        r[1::4] = r[0]
    elif flaw == "cash":
        r[:, 0] = 0.1
    elif flaw == "mixed scales":
        r *= 10.0 ** generator.integers(-2, 3, assets)
    return r * scale


def optimizer_for(spec, returns, window, lam, solver):
    """An optimizer for the spec, and every window of ``returns``."""
    (model,) = parse(spec).models
    ends = np.arange(window - 1, len(returns))
    assets = returns.shape[1]
    _, windows = prepare(model, lam, window, returns, ends, np.ones((len(ends), assets), bool))
    constraints = constraints_for(model, (), [str(j) for j in range(assets)])
    optimizer = Optimizer(model, returns, window=window, constraints=constraints, solver=solver)
    return optimizer, windows
