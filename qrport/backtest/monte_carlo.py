"""The Monte Carlo study's unit of parallel work."""

import numpy as np

from qrport import measures
from qrport.settings import Simulation
from qrport.strategies.constraints import Constraints
from qrport.strategies.formulation import Problem
from qrport.strategies.optimizer import Optimizer
from qrport.strategies.scenarios import prepare
from qrport.strategies.spec import parse
from qrport.synthetic.distributions import Distribution

MODELS = [parse(spec).models[0] for spec in ("qr:0.1", "qr:0.5", "qr:0.9", "ols")]


def fit_samples(
    distribution: Distribution, stream: int, numbers: range, simulation: Simulation, solver: str
) -> list[dict]:
    rows, periods, assets = [], simulation.periods, len(distribution.mean)
    for number in numbers:
        # A seed of its own makes each sample the same however the work is divided.
        generator = np.random.default_rng([simulation.seed, stream, number])
        returns = distribution.sample(periods, generator)
        for model in MODELS:
            everyone = np.ones((1, assets), bool)
            _, window = prepare(model, None, periods, returns, np.array([periods - 1]), everyone)
            problem = Problem(model, periods, Constraints([], assets), solver)
            (weights,) = Optimizer(problem, returns).fit(window).weights
            found = {k: float(v) for k, v in measures.distribution(returns @ weights).items()}
            key = {"distribution": distribution.name, "sample": number + 1}
            rows.append(key | {"strategy": model.label, "variance": found["std"] ** 2} | found)
    return rows
