"""What a mandate's inputs must have, and what its user is told of them and of its targets."""

from collections.abc import Iterator, Mapping, Sequence

import numpy as np

from qrport import notices
from qrport.arrays import IntArray
from qrport.backtest.result import Backtest
from qrport.errors import InputError
from qrport.market.arrays import Market
from qrport.market.calendar import labels
from qrport.market.signal import information_coefficients, scores
from qrport.notices import Notice
from qrport.settings import Settings
from qrport.strategies.policies.policy import Policy
from qrport.text import counted, listed

# Good signals correlate with the next row's returns at about 0.02 to 0.05.
PLAUSIBLE_CORRELATION = 0.1
STANDARD_ERRORS = 4
FEWEST_ROWS = 10  # To judge a correlation by.
COUNT_MISS = 0.25  # Of ``active:N``.


def check_exposures(market: Market, policy: Policy, window: int, rows: IntArray) -> None:
    """Refuses a limit on a factor that some investable asset has no value of."""
    for exposure in market.exposures if policy.fitted else ():
        unknown = np.isnan(exposure.values[rows]) & market.investable[window][rows]
        if not unknown.any():
            continue
        place = int(unknown.any(axis=1).argmax())
        assets = [market.assets[column] for column in np.flatnonzero(unknown[place])]
        advice = "Add them, or a row for the asset *, which stands for all others."
        (incomplete,) = np.nonzero(unknown.any(axis=1))
        if incomplete[-1] < len(rows) - 1:
            start = market.dates[rows[incomplete[-1] + 1] - window + 1]
            advice += f" Or begin when all are known, with --start {start}."
        raise InputError(
            f"--limits bounds {exposure.name}, but --exposures has no value on "
            f"{market.dates[rows[place]]} for {listed(assets)}. {advice}"
        )


def signal_notices(
    market: Market,
    wanted: Sequence[tuple[Policy, int]],
    rows: Mapping[int, IntArray],
    settings: Settings,
    live: bool,
) -> list[Notice]:
    """Warnings of a signal that is not used, has lapsed, or seems to know the future."""
    if "signal" not in market.inputs:
        return []
    windows = [window for policy, window in wanted if policy.models[0].signal]
    if not windows:
        message = "No strategy uses --signal. Add a key such as signal=0.5 to one."
        return [notices.warning("signal-unused", message)]
    window = min(windows)
    decided = rows[window][-1:] if live else rows[window]
    return [*lapses(market, window, decided, settings.signal_age), *foresight(market)]


def lapses(market: Market, window: int, rows: IntArray, age: int) -> Iterator[Notice]:
    forecasts = market.inputs["signal"].values[rows]
    is_idle = ~scores(forecasts, market.investable[window][rows]).any(axis=1)
    if dates := [market.dates[row] for row in rows[is_idle]]:
        message = (
            f"The signal has no effect on {counted(len(dates), 'date')} ({listed(dates, 3)}): no "
            f"two investable assets have different forecasts from the last {counted(age, 'day')}. "
            "Bring it up to date, or let it last longer with --signal-age."
        )
        yield notices.warning("signal-lapsed", message, dates=dates)


def foresight(market: Market) -> Iterator[Notice]:
    forecasts = market.inputs["signal"].values[:-1]
    returns = market.returns[1:]
    found = information_coefficients(forecasts, returns, counted=returns != 0)
    if len(found) < FEWEST_ROWS:
        return
    error = found.std() / len(found) ** 0.5
    if abs(found.mean()) > max(PLAUSIBLE_CORRELATION, STANDARD_ERRORS * error):
        message = (
            f"The signal predicts the next row implausibly well: its correlation with those "
            f"returns averages {found.mean():.2f}, where good signals reach 0.05. It may look "
            "ahead. Date each forecast by the close at which it was known."
        )
        yield notices.warning("signal-looks-ahead", message)


def overruled_notices(backtest: Backtest) -> Iterator[Notice]:
    """A warning for each cap that had to give way to the limits."""
    if "overruled" not in backtest.windows:
        return
    keys = backtest.windows["overruled"].dropna()

    def dates_over(key: str) -> list[str]:
        return labels(keys.index[[key in each for each in keys]])

    def message(key: str, dates: list[str], cause: str) -> str:
        cap = getattr(backtest.strategy.mandate, key)
        return (
            f"{backtest.label} is over its {key} cap{f' of {cap:g}' if cap else ''} on "
            f"{counted(len(dates), 'date')} ({listed(dates, 3)}): {cause}. Limits come first."
        )

    if dates := dates_over("turnover"):
        cause = "keeping the limits or any risk=, or selling an asset that has left, took more"
        yield notices.warning("turnover-exceeded", message("turnover", dates, cause), dates=dates)
    if dates := dates_over("risk"):
        cause = "the floors of the bounds or limits allow no more cash"
        yield notices.warning("risk-exceeded", message("risk", dates, cause), dates=dates)


def count_notices(decided: Backtest) -> Iterator[Notice]:
    """A warning if a new book holds far from the positions that ``lambda=active:N`` asks for."""
    model = decided.strategy.only_model
    if not (model and model.rule and model.rule.name == "active" and model.rule.value):
        return
    asked_for = model.rule.value
    held = int(decided.windows["active"].iloc[-1])
    if (
        abs(held - asked_for) > max(COUNT_MISS * asked_for, 1)
        and not decided.strategy.mandate.holdings
    ):
        message = (
            f"The targets have {counted(held, 'position')}, not {asked_for:g}: lambda was set on "
            "the data's first window. To set it on the latest, add --recalibrate, in a new book or "
            f"on this one's next date. holdings={asked_for:g} is a hard cap on every date."
        )
        yield notices.warning("inexact-position-count", message)
