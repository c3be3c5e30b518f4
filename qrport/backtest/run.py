"""A run: the returns, the settings, and a backtest of each strategy."""

from collections.abc import Iterable
from dataclasses import dataclass, field
from functools import cache, partial
from typing import NamedTuple

import numpy as np
import pandas as pd

from qrport import notices
from qrport.arrays import BoolArray, FloatArray
from qrport.backtest.caps import Caps
from qrport.backtest.recorded import RecordedAccounts
from qrport.backtest.result import Backtest
from qrport.backtest.schedule import rows_a_year
from qrport.errors import InputError, suggest
from qrport.market.calendar import labels
from qrport.market.exposures import limited_exposures
from qrport.market.inputs import Inputs, days_of
from qrport.market.origin import Origin, data_caveats
from qrport.market.universe import universe
from qrport.notebook import card
from qrport.notices import Notice
from qrport.settings import Settings
from qrport.strategies.constraints import Constraints, constraints_of
from qrport.strategies.strategy import Outside
from qrport.strategies.sweeps import ShortNames, short_names
from qrport.text import listed


class EarlierTerms(NamedTuple):
    """What a book's decisions before the row ``until`` went by, which has been amended since."""

    until: int
    is_fitted: bool
    window: int
    max_gap: int


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Run:
    """The result of ``rollwindow``. Public: ``returns``, ``settings`` and the methods below."""

    returns: pd.DataFrame
    settings: Settings
    origin: Origin
    backtests: tuple[Backtest, ...]
    inputs: Inputs = field(default_factory=dict)
    # The rest is for a book's record, whose decisions could not have looked ahead.
    live: bool = False
    held: pd.Series | None = None  # Its weights now.
    accounts: RecordedAccounts | None = None
    last_day: dict[str, pd.DataFrame] = field(default_factory=dict)  # Its last decision's tables.
    decision_notices: tuple[tuple[str, Notice], ...] = ()  # Each with its decision's date.
    earlier_terms: tuple[EarlierTerms, ...] = ()

    def strategies(self) -> list[tuple[str, int]]:
        """Each (spec, window size) in the run."""
        return [(backtest.label, backtest.window) for backtest in shown(self)]

    def weights(self, strategy: str, window: int) -> pd.DataFrame:
        """Target weights by decision date."""
        return find(self, strategy, window).weights.copy()

    def windows(self, strategy: str, window: int) -> pd.DataFrame:
        """Intercept, numeraire, objective, duality gap and in-sample measures by decision date."""
        return find(self, strategy, window).windows.copy()

    def _repr_html_(self) -> str:
        table = pd.DataFrame(
            {
                "strategy": backtest.label,
                "window": backtest.window,
                "decisions": len(backtest.weights),
                "first": backtest.weights.index[0],
                "last": backtest.weights.index[-1],
            }
            for backtest in shown(self)
        )
        return card(f"Run on {self.origin.source}", {}, notices.messages(caveats(self)), table)

    def __repr__(self) -> str:
        return f"<Run of {self.strategies()} on {self.origin.source}>"


def shown(run: Run) -> list[Backtest]:
    """The backtests that the user asked for, by window size."""
    asked_for = (backtest for backtest in run.backtests if not backtest.candidate)
    return sorted(asked_for, key=lambda backtest: backtest.window)


def constraints_in(run: Run, backtest: Backtest) -> Constraints:
    """What a backtest's targets keep to, on the run's rows."""
    assets = list(run.returns.columns)
    limits = run.settings.limits
    days = days_of(run.returns.index)
    exposures = limited_exposures(limits, run.inputs.get("exposures"), days, assets)
    return constraints_of(backtest.strategy, limits, assets, exposures)


def investable_in(run: Run, window: int) -> BoolArray:
    returns = run.returns
    dates = labels(returns.index)
    return universe(returns.to_numpy(), dates, list(returns), window, run.settings).investable


def caps_in(run: Run, backtest: Backtest, returns: FloatArray, lag: int) -> Caps | None:
    """A backtest's caps on turnover and risk, if it has any."""
    mandate = backtest.strategy.mandate
    if not (mandate.turnover or mandate.risk):
        return None
    return Caps(
        mandate=mandate,
        returns=np.nan_to_num(returns),
        investable=cache(partial(investable_in, run, backtest.window)),
        window=backtest.window,
        rows_a_year=rows_a_year(run.returns.index, backtest.window),
        is_fitted=backtest.strategy.fitted,
        lag=lag,
    )


def names_of(run: Run, others: Iterable[str] = ()) -> ShortNames:
    """What tables call the run's strategies, beside portfolios with the ``others`` labels."""
    fitted = [each.label for each in shown(run) if each.strategy.fitted]
    return short_names(fitted, [*(each.label for each in shown(run)), *others])


def called(run: Run, name: str, window: int) -> Backtest | None:
    """The backtest that has this spec, or else this short name."""
    backtests = [each for each in shown(run) if each.window == window]
    by_spec = [each for each in backtests if each.answers_to(name)]
    names = names_of(run).by_label
    return next(iter(by_spec or [each for each in backtests if names[each.label] == name]), None)


def find(run: Run, spec: str, window: int) -> Backtest:
    if found := called(run, spec, window):
        return found
    hint = suggest(spec, [label for label, size in run.strategies() if size == window])
    raise InputError(f"The run has no {spec!r} with window {window}.{hint}")


def looks_ahead(run: Run) -> bool:
    calibrated = any(model.calibrated for each in run.backtests for model in each.strategy.models)
    return run.settings.calibration == "full" and calibrated and not run.live


def caveats(run: Run) -> list[Notice]:
    """What every output of the run has to say."""
    found = data_caveats(run.origin)
    if looks_ahead(run):
        message = "Looks ahead: lambda was calibrated on the full sample."
        found.append(notices.note("looks-ahead", message))
    found += [notice for _, notice in run.decision_notices if notice.code == "amended"]
    outside = [each.label for each in run.backtests if isinstance(each.strategy, Outside)]
    if outside:
        message = (
            f"Outside weights ({listed(dict.fromkeys(outside))}): qrport cannot vouch that they "
            "were made without hindsight."
        )
        found.append(notices.note("outside-weights", message))
    return found
