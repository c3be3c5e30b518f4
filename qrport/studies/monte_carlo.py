"""The Monte Carlo study's unit of parallel work."""

import numpy as np

from qrport import measures
from qrport.arrays import FloatArray
from qrport.fitting.optimizer import Optimizer
from qrport.fitting.scenarios import prepare
from qrport.settings import Simulation
from qrport.strategies.constraints import Constraints
from qrport.strategies.model import Model
from qrport.strategies.spec import parse
from qrport.synthetic.distributions import Distribution

MODELS = [parse(spec).models[0] for spec in ("qr:0.1", "qr:0.5", "qr:0.9", "ols")]


def in_sample_returns(model: Model, returns: FloatArray, solver: str) -> FloatArray:
    """What the model's portfolio earns on the sample that it is fitted to."""
    periods, assets = returns.shape
    scenarios, whole_sample = prepare(
        model,
        lam=None,
        window=periods,
        returns=returns,
        ends=np.array([periods - 1]),
        investable=np.ones((1, assets), bool),
    )
    budget_only = Constraints(ranges=[], assets=assets)
    optimizer = Optimizer(model, scenarios, window=periods, constraints=budget_only, solver=solver)
    return returns @ optimizer.fit(whole_sample).weights[0]


def fit_samples(
    distribution: Distribution, stream: int, numbers: range, simulation: Simulation, solver: str
) -> list[dict]:
    """A row of in-sample measures for each of the numbered samples and each model.

    ``stream`` keeps one distribution's random numbers apart from another's.
    """
    rows: list[dict] = []
    earned = []
    for number in numbers:
        # A seed of its own makes each sample the same however the work is divided.
        generator = np.random.default_rng([simulation.seed, stream, number])
        returns = distribution.sample(simulation.periods, generator)
        for model in MODELS:
            row = {"distribution": distribution.name, "sample": number + 1, "strategy": model.label}
            rows.append(row)
            earned.append(in_sample_returns(model, returns, solver))

    measured = measures.distribution(np.array(earned).T)
    columns = {"variance": measured["std"] ** 2, **measured}
    for name, values in columns.items():
        for row, value in zip(rows, values, strict=True):
            row[name] = float(value)
    return rows
