"""A whole run: every policy and window size, on top of what an earlier run holds."""

from collections.abc import Mapping, Sequence
from dataclasses import replace

import pandas as pd

from qrport import notices
from qrport.backtest.concentration import leverage_warnings, target_warnings
from qrport.backtest.engine import Engine, Pair
from qrport.backtest.outside import checked_weights, outside_backtest
from qrport.backtest.run import Run
from qrport.backtest.schedule import cadence
from qrport.backtest.update import check_same_universe
from qrport.compute.chains import Execution
from qrport.errors import InputError
from qrport.market.origin import Origin
from qrport.market.panel import Panel
from qrport.settings import Settings
from qrport.strategies.policies.policy import Policy
from qrport.strategies.spec import resolved
from qrport.strategies.strategy import Outside
from qrport.strategies.sweeps import check_names
from qrport.strategies.syntax import split_name

Named = tuple[str, int]  # A label and a window size.


def check_distinct(wanted: Sequence[Pair], outside: Sequence[Named]) -> None:
    for policy, window in wanted:
        for each in (policy, *policy.sources):
            if (each.label, window) in outside:
                raise InputError(f"{each.label!r} names both a strategy and outside weights.")


def roll(
    panel: Panel,
    asked_for: Sequence[Pair],
    outside_weights: Mapping[Named, pd.DataFrame],
    settings: Settings,
    execution: Execution,
    earlier: Run | None = None,
) -> Run:
    """The run of ``asked_for`` and of all that ``earlier`` holds, which the panel continues."""
    returns = panel.returns
    stored = {}
    outside = {}
    for backtest in earlier.backtests if earlier else ():
        widened = backtest.over_assets(returns.columns)
        if isinstance(backtest.strategy, Policy):
            stored[backtest.strategy, backtest.window] = widened
        elif isinstance(backtest.strategy, Outside):
            outside[backtest.label, backtest.window] = widened
    given = {
        (name, window): checked_weights(name, weights, panel)
        for (name, window), weights in outside_weights.items()
    }

    wanted = [pair for pair, backtest in stored.items() if not backtest.candidate]
    for policy, window in asked_for:
        same_size = [each for each, size in stored if size == window]
        pace = cadence(returns.index, window, settings.every)
        wanted.append((resolved(policy, pace, same_size), window))
    # Two spellings of one strategy are equal. The first stands, unless a later one has a name.
    named = {pair: pair[0] for pair in wanted if split_name(pair[0].label)[1]}
    wanted = [(named.get(pair, pair[0]), pair[1]) for pair in dict.fromkeys(wanted)]
    for pair in named.keys() & stored.keys():
        stored[pair] = replace(stored[pair], strategy=named[pair])
    check_names(
        [*(policy.label for policy, _ in wanted), *(name for name, _ in (*outside, *given))]
    )
    check_distinct(wanted, [*outside, *given])

    sizes = [window for _, window in given]
    engine = Engine(returns, panel.inputs, wanted, settings, execution, other_windows=sizes)
    for backtest in stored.values():
        check_same_universe(backtest, engine.market, engine.rows[backtest.window])
    for (name, window), weights in given.items():
        first = int(engine.rows[window][0])
        outside[name, window] = outside_backtest(
            name, weights, returns, engine.market, window, first
        )

    backtests = engine.backtest(stored)
    for backtest in backtests:
        if not backtest.candidate:
            notices.announce(*leverage_warnings(backtest))
            notices.announce(*target_warnings(backtest, returns, settings.limits))
    origin = Origin.of(panel)
    return Run(
        returns=returns,
        settings=settings,
        origin=origin.after(earlier.origin) if earlier else origin,
        backtests=(*backtests, *outside.values()),
        inputs=panel.inputs,
    )
