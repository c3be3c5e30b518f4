"""What a new policy can rely on: its state, its inputs and its checkpoints."""

from dataclasses import dataclass, fields, replace
from typing import ClassVar

import numpy as np
import pytest

import qrport
from qrport.backtest.parallel import BlockWork
from qrport.backtest.preflight import open_market
from qrport.backtest.walk import HeldWeights, Task, WalkState
from qrport.market import declarations
from qrport.market.exposures import Exposure
from qrport.market.inputs import Input
from qrport.settings import Limit
from qrport.strategies import spec
from qrport.strategies.policies.policy import Policy, Target

pytestmark = pytest.mark.usefixtures("here")


@dataclass(frozen=True)
class Toy(Policy):
    """Holds one asset: with ``toy=turns`` the next on each date, or else the best forecast."""

    rule: str
    KEYS: ClassVar = {"toy": str}

    @classmethod
    def from_spec(cls, parts, build):
        return cls(str(parts), parts.options["toy"]) if "toy" in parts.options else None

    @property
    def models(self):
        return spec.parse("ew").models

    sources = ()
    reads_holdings = False

    @property
    def has_state(self):
        return self.rule == "turns"

    def step(self, state, today, held):
        one_asset = np.eye(len(today.investable))
        if self.rule == "forecast":
            return Target(one_asset[today.input("forecast").argmax()]), None
        turn = state or 0
        return Target(one_asset[turn % len(one_asset)]), turn + 1


@pytest.fixture(autouse=True)
def toy(monkeypatch):
    monkeypatch.setattr(spec, "POLICIES", (*spec.POLICIES, Toy))
    declared = declarations.Declaration(
        "forecast", "level", decides_weights=True, lasts_days=np.inf
    )
    monkeypatch.setitem(declarations.INPUTS, "forecast", declared)


@pytest.mark.parametrize("strategy", ["ew,toy=turns", "ew,toy=turns,speed=0.99"])
def test_a_state_lasts_across_blocks_updates_and_days(strategy):
    returns = qrport.synthetic_returns(7, 600)
    turns = np.arange(len(returns) - 20) % 7
    for rows in (300, 600):
        run = qrport.rollwindow(returns[:rows], strategy, 20, output="run")
    assert (run.weights(strategy, 20).to_numpy().argmax(axis=1) == turns).all()
    for rows in (290, 291, 295):
        day = qrport.rebalance(returns[:rows], strategy, 20, "book")
        assert day.targets.argmax() == turns[rows - 20]
    assert qrport.fit(returns[:400], strategy, 20).weights.argmax() == turns[380]


def test_a_state_that_is_not_declared_is_an_error(returns):
    with pytest.raises(TypeError, match="must declare"):
        qrport.rollwindow(returns, "ew,toy=undeclared", 20)


def test_an_input_is_read_as_of_each_date_and_never_later():
    returns = qrport.synthetic_returns(4, 600)
    forecasts = returns[::7]
    run = qrport.rollwindow(returns, "ew,toy=forecast", 20, inputs={"forecast": forecasts})
    held = run.weights("ew,toy=forecast", 20).idxmax(axis=1)
    assert held.tolist() == [forecasts.loc[:day].iloc[-1].idxmax() for day in held.index]

    for rows, given in ((slice(0, 60), forecasts[:9]), (slice(None), forecasts[9:])):
        inputs = {"forecast": given}
        run = qrport.rollwindow(returns[rows], "ew,toy=forecast", 20, output="run", inputs=inputs)
    assert run.weights("ew,toy=forecast", 20).idxmax(axis=1).equals(held)
    with pytest.raises(qrport.InputError, match="needs --forecast"):
        qrport.rollwindow(returns, "ew,toy=forecast", 20)


def test_an_interrupted_run_never_reuses_a_block_of_another_input():
    returns = qrport.synthetic_returns(4, 600)

    def roll(forecasts, progress=None):
        inputs = {"forecast": forecasts}
        run = qrport.rollwindow(
            returns, "ew,toy=forecast", 20, output="run", inputs=inputs, progress=progress
        )
        return run.weights("ew,toy=forecast", 20).idxmax(axis=1)

    def interrupt(done, total):
        if done:
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        roll(returns, interrupt)
    assert roll(-returns).tolist() == returns[19:-1].idxmin(axis=1).tolist()


def test_every_field_of_the_market_and_the_task_names_a_checkpoint(returns):
    policy = spec.parse("pqr:0.9,lambda=0.1,halflife=10")
    market = open_market(returns, {}, [50], qrport.Settings(), [policy])
    rows = np.arange(60, 70)
    task = Task(
        policy=policy, window=50, rows=rows, lambdas={policy.models[0]: 0.1}, solver="highs"
    )
    market_changes = {
        "returns": market.returns + 1e-16,
        "dates": market.dates[::-1],
        "assets": market.assets[::-1],
        "investable": {50: ~market.investable[50]},
        "limits": (Limit("SYN001", ("SYN001",), max=0.1),),
        "inputs": {"forecast": Input.constant("forecast", 1)},
        "volatility": {key: 2 * values for key, values in market.volatility.items()},
        "offset": 1,
        "rows_a_year": {50: 12.0},
        "exposures": (Exposure("beta", market.returns, max=1.0),),
    }
    task_changes = {
        "policy": spec.parse("pqr:0.1,lambda=0.1,halflife=10"),
        "rows": rows[::3],
        "lambdas": {policy.models[0]: 0.2},
        "solver": "pivot",
        "exact_seconds": 1.0,
        "start": WalkState(held=HeldWeights(59, np.ones(8))),
    }
    assert set(market_changes) == {field.name for field in fields(market)}
    assert {*task_changes, "window"} == {field.name for field in fields(task)}
    names = {BlockWork(market).fingerprint(task), BlockWork(market).fingerprint(replace(task))}
    for name, value in market_changes.items():
        names.add(BlockWork(replace(market, **{name: value})).fingerprint(task))
    for name, value in task_changes.items():
        names.add(BlockWork(market).fingerprint(replace(task, **{name: value})))
    assert len(names) == 1 + len(market_changes) + len(task_changes)
