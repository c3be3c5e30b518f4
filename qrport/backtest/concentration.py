"""Warnings from the weights themselves: leverage, and one bet that takes the portfolio."""

from collections.abc import Iterator, Sequence

import numpy as np
import pandas as pd

from qrport import notices
from qrport.arrays import BoolArray, FloatArray, IntArray
from qrport.backtest.crowding import crowding_notices
from qrport.backtest.mandates import overruled_notices
from qrport.backtest.result import Backtest
from qrport.market.calendar import labels
from qrport.notices import Notice
from qrport.settings import Limit
from qrport.strategies.constraints import constraints_of
from qrport.text import counted, listed

EXTREME_LEVERAGE = 10  # Times wealth.
LARGE = 1 / 3  # Of wealth. A position is far beyond its peers' if it is this large,
EQUAL_WEIGHTS = 5  # and this many equal weights,
DOMINANT = 0.8  # or else this large.
DELIBERATE = 0.5  # A cap up to this was chosen by someone who has thought about it.
CANCELLING = 0.35  # A pair cancels if its volatility is under this share of its smaller leg's.
QUIET = 0.4  # Of the median asset's volatility, or of the asset's own earlier one.
BOND_LIKE = 0.3  # Likewise. The calmest large US stocks stay above this over a year,
CASH_LIKE = 0.2  # and seldom fall below this for a month.
RECENT_ROWS = 21
NAMED = 3
SHORT = "It is a short sale, which max= does not bound. min=0 forbids them, and gross=1.6 caps them"


def leverage_warnings(backtest: Backtest) -> Iterator[Notice]:
    gross = backtest.weights.abs().sum(axis=1)
    if gross.max() <= EXTREME_LEVERAGE:
        return
    largest = backtest.weights.loc[gross.idxmax()].abs().nlargest(2).index
    (date,) = labels(gross.index[[gross.argmax()]])
    message = (
        f"Extreme leverage: {backtest.label} holds {gross.max():,.0f} times its wealth on "
        f"{date}, most in {listed(largest)}. Look for near-duplicate assets, or add gross= or a "
        "penalty."
    )
    yield notices.warning("extreme-leverage", message, assets=largest, dates=[date])


def cancelling_partner(weights: FloatArray, returns: FloatArray, asset: int) -> int | None:
    """The other position that turns this one into nearly riskless cash, if there is one."""
    own = weights[asset] * returns[:, asset]
    for other in np.flatnonzero(np.abs(weights) > LARGE / 2).tolist():
        hedge = weights[other] * returns[:, other]
        if (own + hedge).std() < CANCELLING * min(own.std(), hedge.std()):
            return other
    return None


def beside_peers(returns: FloatArray, asset: int) -> float:
    """An asset's mean absolute return, over the median asset's."""
    moves = np.abs(returns).mean(axis=0)
    return float(moves[asset] / np.median(moves[moves > 0])) if moves.any() else 0.0


def hardly_moves(returns: FloatArray, asset: int) -> bool:
    """Whether an asset is calmer than stocks get, over the window or of late."""
    recent = returns[-RECENT_ROWS:]
    return beside_peers(returns, asset) < BOND_LIKE or beside_peers(recent, asset) < CASH_LIKE


def cause(returns: FloatArray, asset: int, is_numeraire: bool) -> str:
    """Why one asset is likely to have taken the portfolio, with the key that ends it."""
    relative = beside_peers(returns[-RECENT_ROWS:], asset)
    stretches = np.array_split(returns, max(len(returns) // RECENT_ROWS, 1))
    usual = np.quantile([beside_peers(stretch, asset) for stretch in stretches], 0.75)
    is_pinned = relative < QUIET <= usual
    # The higher value also sells ordinary stocks in their calmest months.
    minvol = CASH_LIKE if is_pinned and relative < CASH_LIKE else QUIET
    remedy = f"minvol={minvol} leaves out such assets, and max=0.15 caps every weight"
    if is_pinned:
        return f"Its price has gone quiet, as if pinned by a takeover bid or a peg. {remedy}"
    if relative < QUIET:
        return f"It moves {relative:.0%} as much as the median asset, like cash or bonds. {remedy}"
    if is_numeraire:
        return "It is the numeraire, which the penalty spares. max=0.15 caps every weight"
    return "It looked the safest in that window, which may not last. max=0.15 caps every weight"


def cash_like_warnings(
    backtest: Backtest, returns: pd.DataFrame, uncapped: BoolArray
) -> Iterator[Notice]:
    """A warning if a few assets that hardly move take the portfolio between them."""
    moves = returns[backtest.weights.columns].abs().mean()
    quiet = moves.index[(moves < CASH_LIKE * moves.median()) & uncapped]
    shares = backtest.weights[quiet].sum(axis=1)
    if shares.max() > DOMINANT and len(quiet) > 1:
        (date,) = labels(shares.index[[shares.argmax()]])
        message = (
            f"Concentrated: {backtest.label} holds {shares.max():.0%} in {listed(quiet)} on "
            f"{date}. They move like cash or bonds. minvol={QUIET} leaves out such assets."
        )
        dates = labels(shares.index[shares > DOMINANT])
        yield notices.warning("concentrated", message, assets=quiet, dates=dates)


def window_of(returns: FloatArray, row: int, window: int) -> FloatArray:
    return returns[max(row + 1 - window, 0) : row + 1]


def far_beyond(peers: FloatArray) -> FloatArray:
    """For each date's number of peers, the size of a position that is far beyond theirs."""
    return np.where(peers > 1, np.clip(EQUAL_WEIGHTS / peers, LARGE, DOMINANT), np.inf)[:, None]


def large_positions(
    backtest: Backtest, returns: FloatArray, rows: IntArray, limits: Sequence[Limit]
) -> BoolArray:
    """The positions to warn of, by date and asset.

    Few ``holdings`` or a deliberate cap explain a large position in an ordinary asset. They do not
    explain a pair that cancels, or an asset that hardly moves, unless it has a limit of its own.
    """
    strategy = backtest.strategy
    assets = backtest.weights.columns
    weights = backtest.weights.to_numpy()
    sizes = np.abs(weights)
    lower, upper = constraints_of(strategy, limits, list(assets)).box()
    is_chosen = np.where(weights > 0, weights > lower, weights < upper)  # No floor forces it.
    is_capped = np.where(weights > 0, upper, -lower) <= DELIBERATE
    investable = backtest.windows["investable"].to_numpy()
    peers = np.minimum(investable, strategy.mandate.holdings or np.inf)
    is_large = is_chosen & ~is_capped & (sizes > far_beyond(peers))

    has_own_limit = assets.isin([each.name for each in limits if each.assets == (each.name,)])
    is_suspect = is_chosen & ~is_large & ~(is_capped & has_own_limit) & (sizes > LARGE)
    stands_out = weights > far_beyond(investable)
    for place, asset in np.argwhere(is_suspect).tolist():
        window = window_of(returns, rows[place], backtest.window)
        is_still = stands_out[place, asset] and hardly_moves(window, asset)
        cancels = cancelling_partner(weights[place], window, asset) is not None
        is_large[place, asset] = is_still or cancels
    return is_large


def concentration_warnings(
    backtest: Backtest, returns: pd.DataFrame, limits: Sequence[Limit]
) -> Iterator[Notice]:
    """A warning if some position, or a pair, is far beyond its peers on any date."""
    strategy = backtest.strategy
    if not strategy.fitted:
        return
    assets = backtest.weights.columns
    weights = backtest.weights.to_numpy()
    filled = returns[assets].fillna(0).to_numpy()
    rows = backtest.rows(returns)
    is_large = large_positions(backtest, filled, rows, limits)
    if not is_large.any():
        _, upper = constraints_of(strategy, limits, list(assets)).box()
        yield from cash_like_warnings(backtest, returns, uncapped=upper > DELIBERATE)
        return

    sizes = np.abs(weights) * is_large
    peaks = sizes.max(axis=0)
    asset, *others = np.argsort(-peaks, kind="stable")[: np.count_nonzero(peaks)].tolist()
    place = int(sizes[:, asset].argmax())
    window = window_of(filled, rows[place], backtest.window)
    dates = labels(backtest.weights.index)
    named = [asset]
    held = f"{backtest.label} holds {weights[place, asset]:.0%} in {assets[asset]}"
    partner = cancelling_partner(weights[place], window, asset)
    if partner is None:
        is_numeraire = assets[asset] in backtest.windows["numeraire"].iloc[[place]].dropna().values
        why = cause(window, asset, is_numeraire) if weights[place, asset] > 0 else SHORT
        message = f"{held} on {dates[place]}. {why}."
    else:
        named.append(partner)
        message = (
            f"{held} and {weights[place, partner]:.0%} in {assets[partner]} on {dates[place]}. "
            "They cancel into synthetic cash, as a fund and its leveraged or inverse twin do. "
            "Leave one out, or bound them with min=0,max=0.15."
        )
    if others := [other for other in others if other not in named]:
        cases = (f"{assets[other]} ({peaks[other]:.0%})" for other in others)
        message += f" Also large on some date: {listed(cases, NAMED)}."
    on_dates = labels(backtest.weights.index[is_large.any(axis=1)])
    if len(dates) > 1:
        message += f" In all on {len(on_dates):,} of {counted(len(dates), 'date')}."
    yield notices.warning(
        "concentrated", f"Concentrated: {message}", assets=assets[named + others], dates=on_dates
    )


def target_warnings(
    backtest: Backtest, returns: pd.DataFrame, limits: Sequence[Limit]
) -> list[Notice]:
    """All that its user should know of a strategy's targets, besides their leverage."""
    return [
        *concentration_warnings(backtest, returns, limits),
        *crowding_notices(backtest, limits),
        *overruled_notices(backtest),
    ]
