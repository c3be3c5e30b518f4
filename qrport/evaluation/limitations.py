"""The limitations of an evaluation: notices of what could make its findings wrong."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np
import pandas as pd

from qrport import notices
from qrport.backtest.concentration import EXTREME_LEVERAGE, target_warnings
from qrport.backtest.run import Run
from qrport.evaluation.inference import FEWEST_ROWS
from qrport.evaluation.inputs import EvaluationInputs
from qrport.evaluation.realised import RealisedReturns, with_backtests
from qrport.evaluation.result import Evaluation, is_annualised, of_window, sharpe_column
from qrport.market.calendar import labels
from qrport.notices import Notice
from qrport.text import counted, listed

TYPICAL_COST_BPS = 10  # One of the costs in the table of costs.
MATERIAL_CHANGE = 0.01  # Of final wealth.
MATERIAL_POSITION = 0.01  # Of wealth.
OVERDRAWN = 0.05  # Of equity. Less may be the dividends that shorts pay.
OVER_THE_CAP = 1.05  # Times turnover=. Less may come of lots, costs and a day's drift.
NAMED_ASSETS = 8  # In one message.
NAMED_STRATEGIES = 4


def ruins(evaluation: Evaluation, window: int) -> Iterator[Notice]:
    """A warning for each strategy whose wealth reached zero."""
    ruined = of_window(evaluation, "metrics", window).dropna(subset="ruined_on")
    for strategy, date in zip(ruined["strategy"], ruined["ruined_on"], strict=True):
        yield notices.warning(
            "ruin",
            f"{strategy} lost everything on {date}. Its measures stop there, and it is not "
            "ranked or tested.",
            dates=[date],
        )


def short_record(evaluation: Evaluation, window: int) -> Iterator[Notice]:
    """A note if the annualised figures rest on few rows."""
    metrics = of_window(evaluation, "metrics", window)
    rows = int(metrics["rows"].max())
    if is_annualised(metrics) and rows < FEWEST_ROWS:
        message = f"The annualised figures are scaled up from only {counted(rows, 'row')}."
        yield notices.note("short-record", message)


def described(suspect: dict) -> str:
    """A row of the table of suspects as text. A duplicated series has no date and no return."""
    detail = suspect["reason"] if pd.isna(suspect["return"]) else f"{suspect['return']:+.0%}"
    return " ".join(filter(None, [suspect["asset"], suspect["date"], f"({detail})"]))


def ranking(sharpe: pd.Series, final_wealth: pd.Series) -> pd.Index:
    """The strategies from the highest Sharpe ratio down, with the ruined last."""
    return sharpe.where(final_wealth > 0).sort_values(ascending=False).index


def change_of_ranking(before: pd.Index, after: pd.Index) -> str:
    """A sentence on what leaving out the suspects does to the ranking."""
    if before.equals(after):
        return "The ranking by Sharpe ratio holds without them."
    if before[0] == after[0]:
        return f"Without them the ranking by Sharpe ratio changes, though {after[0]} stays first."
    return f"The ranking does not hold without them: {after[0]} comes first, not {before[0]}."


def influential_suspects(evaluation: Evaluation, window: int) -> Iterator[Notice]:
    """A warning if suspect values change a final wealth, or which Sharpe ratio is highest."""
    effects = of_window(evaluation, "suspects", window)
    if effects.empty:
        return
    results = of_window(evaluation, "without_suspects", window).set_index("strategy")
    wealth = results[["final_wealth", "final_wealth_without"]]
    larger = wealth.max(axis=1)
    moved = wealth[larger - wealth.min(axis=1) > MATERIAL_CHANGE * larger]
    before = ranking(results["sharpe"], results["final_wealth"])
    after = ranking(results["sharpe_without"], results["final_wealth_without"])
    if moved.empty and before[0] == after[0]:
        return

    largest_first = effects["effect"].abs().sort_values(ascending=False).index
    suspects = effects.loc[largest_first].drop_duplicates(["asset", "date"])
    cases = listed(map(described, suspects.to_dict("records")), NAMED_ASSETS)
    sentences = [f"Suspect values matter: {cases}."]
    if len(moved):
        changes = "; ".join(
            f"{strategy} ends at {without:,.1f}, not {as_read:,.1f}"
            for strategy, as_read, without in moved.itertuples()
        )
        sentences.append(f"Without them, and with the same weights, {changes}.")
    if len(results) > 1 and (larger > 0).any():
        sentences.append(change_of_ranking(before, after))
    sentences.append("To mend them and fit again, use load --suspects and --corrections.")
    yield notices.warning(
        "suspects-matter",
        " ".join(sentences),
        assets=suspects["asset"],
        dates=filter(None, suspects["date"]),
    )


def no_trading_costs(evaluation: Evaluation, window: int) -> Iterator[Notice]:
    """A note of what a typical trading cost would do, if none was charged."""
    curves = of_window(evaluation, "costs", window)
    settings = evaluation.settings
    if settings.cost_bps or curves.empty:
        return
    if is_annualised(curves):
        column = "annual_return"
        measure = "annualised return"
        spec = ".1%"
    else:
        column = "final_wealth"
        measure = "final wealth"
        spec = ",.1f"
    by_cost = curves.pivot(index="strategy", columns="cost_bps", values=column)
    gross = by_cost[0]
    net = by_cost[TYPICAL_COST_BPS]
    dearest_first = (net - gross).sort_values().index
    cases = (f"{name} from {gross[name]:{spec}} to {net[name]:{spec}}" for name in dearest_first)
    lacking = "No trading costs are counted."
    if settings.commission or settings.impact:
        lacking = "No spread is counted (--cost-bps)."
    message = (
        f"{lacking} {TYPICAL_COST_BPS} bp would take the {measure} of "
        f"{listed(cases, NAMED_STRATEGIES)}."
    )
    at_typical_cost = curves[curves["cost_bps"] == TYPICAL_COST_BPS].set_index("strategy")
    sharpe = at_typical_cost[sharpe_column(curves)].dropna()
    if len(sharpe) > 1:
        message += f" At that cost, the highest Sharpe ratio is that of {sharpe.idxmax()}."
    yield notices.note("no-trading-costs", message)


def different_starts(evaluation: Evaluation, window: int) -> Iterator[Notice]:
    """A note of the strategies that do not begin with the longest record."""
    metrics = of_window(evaluation, "metrics", window).set_index("strategy")
    starts = metrics["first"]
    others = starts[starts != starts[metrics["rows"].idxmax()]]
    if len(others):
        cases = listed(f"{strategy} on {date}" for strategy, date in others.items())
        message = (
            f"Not all begin together ({cases}). Only the tests are on shared dates; --common puts "
            "every measure on them."
        )
        yield notices.note("different-starts", message, dates=others)


def extreme_leverage(evaluation: Evaluation, window: int) -> Iterator[Notice]:
    """A warning of the strategies whose mean gross exposure could not be financed."""
    exposure = of_window(evaluation, "metrics", window).set_index("strategy")["gross_exposure"]
    extreme = exposure[exposure > EXTREME_LEVERAGE]
    if len(extreme):
        cases = listed(f"{name} ({times:,.0f} times wealth)" for name, times in extreme.items())
        message = f"Extreme leverage, which no broker would lend: {cases}."
        yield notices.warning("extreme-leverage", message)


def worrying_targets(run: Run, portfolios: list[RealisedReturns]) -> Iterator[Notice]:
    for _, backtest in with_backtests(portfolios):
        yield from target_warnings(backtest, run.returns, run.settings.limits)


def unpriced_holdings(run: Run, portfolios: list[RealisedReturns]) -> Iterator[Notice]:
    """A note of the assets that had no return on a row on which they were held."""
    times = sum(int(portfolio.ledger.unpriced.sum()) for portfolio in portfolios)
    if not times:
        return
    columns: set[int] = set()
    rows: set[int] = set()
    for portfolio in portfolios:
        columns.update(portfolio.unpriced_columns)
        rows.update(portfolio.rows[portfolio.ledger.unpriced > 0])
    yield notices.note(
        "held-without-return",
        f"A held asset had no return {counted(times, 'time')}, and earned zero.",
        assets=run.returns.columns[sorted(columns)],
        dates=labels(run.returns.index[sorted(rows)]),
    )


def never_investable(evaluation: Evaluation, window: int) -> Iterator[Notice]:
    """A warning of the assets that the rules for absent data always kept out."""
    kept_out = of_window(evaluation, "never_investable", window)
    if len(kept_out):
        cases = listed(kept_out["asset"] + " (" + kept_out["reason"] + ")", NAMED_ASSETS)
        message = f"Never investable: {cases}."
        yield notices.warning("never-investable", message, assets=kept_out["asset"])


def survivorship(run: Run) -> Iterator[Notice]:
    """A note if no asset of a real backtest ever leaves it."""
    if run.live or run.origin.synthetic or run.settings.membership:
        return
    last_rows = run.returns.tail(run.settings.max_gap + 1)
    if last_rows.notna().any().all():
        yield notices.note(
            "survivorship",
            "Every asset lasts to the end of the data. If they were picked for that, all returns "
            "are too high.",
        )


def doubtful_prices(inputs: EvaluationInputs, portfolios: list[RealisedReturns]) -> list[Notice]:
    """The notices about the prices that simulated accounts traded at."""
    if not inputs.settings.capital:
        return []
    held = [backtest.weights.any() for _, backtest in with_backtests(portfolios)]
    return list(inputs.terms.price_notices(np.any(held, axis=0)))


def unreal_accounts(index: pd.Index, portfolios: list[RealisedReturns]) -> Iterator[Notice]:
    """A warning for each simulated account that is overdrawn, or that never trades."""
    for portfolio in portfolios:
        if (account := portfolio.account) is None:
            continue
        if not account.holdings.held.any():
            message = (
                f"{portfolio.label} buys nothing: the capital is too small for the lots, "
                "--min-trade or the commissions."
            )
            yield notices.warning("nothing-bought", message)
        overdrawn = (account.equity > 0) & (-account.cash > OVERDRAWN * account.equity)
        overdrawn[-1] = False  # Nothing is traded on the last date, and no return follows it.
        if dates := labels(index[account.rows[overdrawn]]):
            most = (-account.cash[overdrawn] / account.equity[overdrawn]).max()
            message = (
                f"{portfolio.label} is overdrawn on {counted(len(dates), 'date')} from {dates[0]}, "
                f"by up to {most:.0%} of its equity, as it could not sell in time. Its returns "
                "there are leveraged."
            )
            yield notices.warning("overdrawn", message, dates=dates)


def excess_turnover(run: Run, portfolios: list[RealisedReturns]) -> Iterator[Notice]:
    """A warning for each portfolio that trades past a cap that its targets keep."""
    for portfolio, backtest in with_backtests(portfolios):
        cap = backtest.strategy.mandate.turnover
        if not cap or (run.live and not portfolio.account):  # A book steps from its real holdings.
            continue
        ledger = portfolio.ledger
        is_over = ledger.traded > OVER_THE_CAP * cap
        is_over[0] = False  # The first purchase is exempt.
        if "overruled" in backtest.windows:  # Those targets have a warning of their own.
            overruled = backtest.windows["overruled"].fillna("").str.contains("turnover")
            is_due = np.diff(ledger.decisions, prepend=-1) > 0
            is_over &= ~(is_due & overruled.to_numpy(bool)[ledger.decisions])
        if dates := labels(run.returns.index[ledger.rows[is_over] - 1]):
            message = (
                f"{portfolio.label} traded up to {ledger.traded[is_over].max():.2f} of its wealth, "
                f"over its turnover cap of {cap:g}, on {counted(len(dates), 'date')} "
                f"({listed(dates, 3)}). Keeping the limits, and selling an asset that has left, "
                "come first after a halt. What --lag or a withdrawal adds is traded on top."
            )
            yield notices.warning("turnover-exceeded", message, dates=dates)


def forecasts_without_halts(index: pd.Index, portfolios: list[RealisedReturns]) -> Iterator[Notice]:
    """A warning for each portfolio whose risk forecasts lack a position in a long halt."""
    for portfolio in portfolios:
        if (record := portfolio.forecasts) is None:
            continue
        if dates := labels(index[record.rows[record.written_off > MATERIAL_POSITION]]):
            message = (
                f"The risk forecasts of {portfolio.label} leave out up to "
                f"{record.written_off.max():.0%} of wealth, on {counted(len(dates), 'date')} from "
                f"{dates[0]}. It was in a halt of over --max-gap rows, which looked like a "
                "delisting at the time."
            )
            yield notices.warning("risk-leaves-out", message, dates=dates)


def limitations(
    inputs: EvaluationInputs, evaluation: Evaluation, portfolios: list[RealisedReturns]
) -> list[Notice]:
    """Every limitation of the findings about these portfolios, which share a window size."""
    run = inputs.run
    window = portfolios[0].window
    found = [
        *ruins(evaluation, window),
        *short_record(evaluation, window),
        *influential_suspects(evaluation, window),
        *no_trading_costs(evaluation, window),
        *doubtful_prices(inputs, portfolios),
        *unreal_accounts(inputs.index, portfolios),
        *different_starts(evaluation, window),
        *extreme_leverage(evaluation, window),
        *worrying_targets(run, portfolios),
        *excess_turnover(run, portfolios),
        *forecasts_without_halts(inputs.index, portfolios),
        *unpriced_holdings(run, portfolios),
        *never_investable(evaluation, window),
    ]
    if len(evaluation.baselines) > 1:  # ``Evaluation.notices`` has every size's in one list.
        found = [replace(each, message=f"Window {window}: {each.message}") for each in found]
    return [*found, *survivorship(run)]
