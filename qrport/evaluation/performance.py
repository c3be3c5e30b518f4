"""The table of metrics, overall and between splits, and the paths of wealth."""

import itertools

import numpy as np
import pandas as pd

from qrport import measures, notices
from qrport.accounts.flows import money_weighted
from qrport.accounts.simulation import SimulatedAccount
from qrport.arrays import FloatArray
from qrport.errors import InputError
from qrport.evaluation.inputs import BASIS_POINT, EvaluationInputs
from qrport.evaluation.realised import RealisedReturns, by_window
from qrport.market.calendar import labels, rows_through

FULL = "full"  # The name of the period that covers every row.
NO_TRADING = 1e-12  # Of wealth. Less is round-off.
BREAK_EVEN_TOLERANCE = 1e-12  # Relative.
SMALLEST_GROWTH = 1e-300  # Keeps the logarithm of a total loss finite.


def sub_period_bounds(
    portfolios: list[RealisedReturns], index: pd.Index, splits: tuple[str, ...]
) -> dict[int, list[int]]:
    """The rows that bound the sub-periods of each window size. A split is [WINDOW=]DATE."""
    first_rows = {}
    for window, group in by_window(portfolios):
        first_rows[window] = min(portfolio.rows[0] for portfolio in group)
    cuts: dict[int, set[int]] = {window: set() for window in first_rows}
    for split in splits:
        only_window, _, date = str(split).rpartition("=")
        cut = rows_through(index, date, "--split")
        windows = [window for window in first_rows if only_window in ("", str(window))]
        inside = [window for window in windows if first_rows[window] < cut < len(index)]
        if not inside:
            spans = out_of_sample_spans(first_rows, index)
            raise InputError(f"--split {split} is in no out-of-sample period ({spans}).")
        for window in windows:
            if window in inside:
                cuts[window].add(cut)
            else:
                message = f"--split {split} is outside window {window}'s out-of-sample period."
                notices.announce(notices.warning("split-outside-period", message, dates=[date]))
    return {window: [first_rows[window], *sorted(cuts[window]), len(index)] for window in cuts}


def out_of_sample_spans(first_rows: dict[int, int], index: pd.Index) -> str:
    """The first and last date of each window size, as text."""
    spans = []
    for window, row in first_rows.items():
        first, last = labels(index[[row, -1]])
        spans.append(f"{window}: {first} to {last}")
    return "; ".join(spans)


def break_even(portfolio: RealisedReturns, part: slice, risk_free: FloatArray) -> float:
    """The cost, in basis points, at which final wealth is only what cash would have made."""
    cash_growth = np.log1p(risk_free).mean()
    gross_growth = 1 + portfolio.ledger.gross[part]
    traded = portfolio.ledger.traded[part]
    other_charges = portfolio.other_charges[part]

    def beats_cash(cost: float) -> bool:
        invested = np.maximum(1 - cost * traded - other_charges, 0)
        growth = np.maximum(gross_growth * invested, SMALLEST_GROWTH)
        return bool(np.log(growth).mean() > cash_growth)

    if traded.max() < NO_TRADING or not beats_cash(0):
        return np.nan
    # Bisection, since importing scipy.optimize for brentq made `evaluate` 0.35 s (20%) slower.
    low = 0.0
    high = 1 / traded.max()  # At this cost, the largest trade takes all wealth.
    while high - low > BREAK_EVEN_TOLERANCE * high:
        middle = (low + high) / 2
        if beats_cash(middle):
            low = middle
        else:
            high = middle
    return low / BASIS_POINT


def target_measures(portfolio: RealisedReturns, part: slice) -> dict[str, float]:
    """The measures that come from the targets in force on some rows, not from their returns."""
    if portfolio.backtest is None:
        return dict.fromkeys(("turnover", "active", "short", "intercept_mean"), np.nan)
    weights = portfolio.backtest.weights.to_numpy()
    windows = portfolio.backtest.windows
    in_force = np.unique(portfolio.ledger.decisions[part])
    inherited = portfolio.ledger.decisions[part.start - 1] if part.start else 0
    if not part.start and not portfolio.ledger.traded[0]:  # The period begins between two trades.
        inherited = in_force[0]
    new = in_force[in_force > inherited]
    changes = np.abs(weights[new] - weights[new - 1]).sum(axis=1)
    return {
        "turnover": changes.mean() if len(changes) else np.nan,
        "active": windows["active"].to_numpy()[in_force].mean(),
        "short": windows["short"].to_numpy()[in_force].mean(),
        "intercept_mean": windows["intercept"].iloc[in_force].mean(),
    }


def account_measures(account: SimulatedAccount, part: slice, periods: float) -> dict[str, float]:
    """The positions that an account really held on some rows, and the return on its money."""
    held = account.holdings.held[part]
    paid_in = account.flows[:-1][part].copy()
    paid_in[0] = account.starts[part][0]
    final = account.starts[part][-1] * (1 + account.net[part][-1])
    return {
        "active": measures.active(held).mean(),
        "short": measures.short(held).mean(),
        "money_weighted_return": money_weighted(paid_in, final, periods),
    }


def capture_ratios(net: FloatArray, benchmark: FloatArray, periods: float) -> tuple[float, float]:
    """The ratio of mean returns to the benchmark's, and the ratio of annualised returns."""
    if not len(net):
        return np.nan, np.nan
    growth = measures.annualised_return(net, periods)
    benchmark_growth = measures.annualised_return(benchmark, periods)
    annualised = growth / benchmark_growth if benchmark_growth else np.nan
    return net.mean() / benchmark.mean(), annualised


def relative_measures(
    net: FloatArray, benchmark: FloatArray, risk_free: FloatArray, periods: float
) -> dict[str, float]:
    """The measures of net returns relative to the benchmark."""
    excess = net - risk_free
    benchmark_excess = benchmark - risk_free
    beta = float(measures.beta(excess, benchmark_excess))
    alpha = excess.mean() - beta * benchmark_excess.mean()
    active_return = net - benchmark
    tracking_error = measures.std(active_return)
    information_ratio = float(measures.ratio(active_return.mean(), tracking_error))
    found = {
        "beta": beta,
        "alpha": alpha,
        "tracking_error": float(tracking_error),
        "information_ratio": information_ratio,
        "annual_alpha": (1 + alpha) ** periods - 1 if alpha > -1 else np.nan,
        "annual_tracking_error": float(tracking_error) * periods**0.5,
        "annual_information_ratio": information_ratio * periods**0.5,
    }
    for name, rows in (("up_capture", benchmark > 0), ("down_capture", benchmark < 0)):
        found[name], found[f"annual_{name}"] = capture_ratios(net[rows], benchmark[rows], periods)
    return found


def metrics_row(
    portfolio: RealisedReturns, part: slice, period: str, inputs: EvaluationInputs
) -> dict[str, object]:
    """Every measure of one portfolio over one period, which is ``part`` of its own rows."""
    settings = inputs.settings
    ledger = portfolio.ledger
    net = portfolio.net[part]
    rows = portfolio.rows[part]
    risk_free = inputs.risk_free[rows]
    periods = inputs.periods_in(rows)
    first, last = labels(inputs.index[rows[[0, -1]]])

    distribution = measures.distribution(net, settings.alpha, settings.psi, float(risk_free.mean()))
    final_wealth = measures.wealth(net)[-1]
    max_drawdown = measures.drawdown(net).max()
    annual_return = measures.annualised_return(net, periods)
    sortino = float(measures.sortino(net - risk_free))
    row = {
        **portfolio.key,
        "period": period,
        **{name: float(value) for name, value in distribution.items()},
        "final_wealth": final_wealth,
        "max_drawdown": max_drawdown,
        **target_measures(portfolio, part),
        "annual_return": annual_return,
        "annual_std": float(distribution["std"]) * periods**0.5,
        "annual_sharpe": float(distribution["sharpe"]) * periods**0.5,
        "gross_final_wealth": measures.wealth(ledger.gross[part])[-1],
        "traded_turnover": ledger.traded[part].mean(),
        "gross_exposure": ledger.exposure[part].mean(),
        "break_even_bps": break_even(portfolio, part, risk_free),
        "missing_returns": int(ledger.unpriced[part].sum()),
        "ruined_on": last if final_wealth == 0 else None,
        "first": first,
        "last": last,
        "rows": len(net),
        "sortino": sortino,
        "annual_sortino": sortino * periods**0.5,
        "calmar": annual_return / max_drawdown if max_drawdown else np.nan,
    }
    if portfolio.account:
        row |= account_measures(portfolio.account, part, periods)
    if inputs.benchmark is not None:
        row |= relative_measures(net, inputs.benchmark[rows], risk_free, periods)
    return row


def metrics(portfolios: list[RealisedReturns], inputs: EvaluationInputs) -> pd.DataFrame:
    """The table of metrics. It omits the sub-periods before a strategy began or after its ruin."""
    bounds = sub_period_bounds(portfolios, inputs.index, inputs.settings.split)
    rows = []
    for window, group in by_window(portfolios):
        rows += [metrics_row(portfolio, slice(0, None), FULL, inputs) for portfolio in group]
        sub_periods = list(itertools.pairwise(bounds[window]))
        if len(sub_periods) == 1:  # That is the full period again.
            continue
        for start, stop in sub_periods:
            period = " to ".join(labels(inputs.index[[start, stop - 1]]))
            for portfolio in group:
                part = slice(*portfolio.rows.searchsorted([start, stop]))
                if len(portfolio.net[part]):
                    rows.append(metrics_row(portfolio, part, period, inputs))
    return pd.DataFrame(rows)


def wealth_paths(portfolios: list[RealisedReturns], index: pd.Index) -> pd.DataFrame:
    """Each portfolio's return, wealth and drawdown by date. After a ruin, wealth stays at zero."""
    paths = []
    for portfolio in portfolios:
        dates = index[portfolio.rows[0] :]
        after_ruin = np.full(len(dates) - len(portfolio.net), np.nan)
        net = np.append(portfolio.net, after_ruin)
        gross = np.append(portfolio.ledger.gross, after_ruin)
        columns = {
            "date": dates,
            **portfolio.key,
            "return": net,
            "wealth": measures.wealth(np.nan_to_num(net)),
            "drawdown": measures.drawdown(np.nan_to_num(net)),
            "gross_return": gross,
            "gross_wealth": measures.wealth(np.nan_to_num(gross)),
        }
        paths.append(pd.DataFrame(columns))
    return pd.concat(paths, ignore_index=True)
