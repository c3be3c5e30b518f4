"""The Monte Carlo study's unit of parallel work."""

import numpy as np

from qrport import measures
from qrport.arrays import FloatArray
from qrport.fitting.formulation import Problem
from qrport.fitting.optimizer import Optimizer
from qrport.fitting.scenarios import prepare
from qrport.settings import Simulation
from qrport.strategies.constraints import Constraints
from qrport.strategies.model import Model
from qrport.strategies.spec import parse
from qrport.synthetic.distributions import Distribution

MODELS = [parse(spec).models[0] for spec in ("qr:0.1", "qr:0.5", "qr:0.9", "ols")]


def in_sample_returns(model: Model, returns: FloatArray, solver: str) -> FloatArray:
    periods, assets = returns.shape
    everyone = np.ones((1, assets), bool)
    _, window = prepare(model, None, periods, returns, np.array([periods - 1]), everyone)
    problem = Problem(model, periods, Constraints([], assets), solver)
    return returns @ Optimizer(problem, returns).fit(window).weights[0]


def fit_samples(
    distribution: Distribution, stream: int, numbers: range, simulation: Simulation, solver: str
) -> list[dict]:
    keys, earned = [], []
    for number in numbers:
        # A seed of its own makes each sample the same however the work is divided.
        generator = np.random.default_rng([simulation.seed, stream, number])
        returns = distribution.sample(simulation.periods, generator)
        for model in MODELS:
            key = {"distribution": distribution.name, "sample": number + 1, "strategy": model.label}
            keys.append(key)
            earned.append(in_sample_returns(model, returns, solver))
    found = measures.distribution(np.array(earned).T)
    found = {"variance": found["std"] ** 2} | found
    return [
        key | {name: float(values[place]) for name, values in found.items()}
        for place, key in enumerate(keys)
    ]
