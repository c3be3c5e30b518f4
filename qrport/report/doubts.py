"""What could make an evaluation's findings wrong, in plain sentences."""

from collections.abc import Iterator

import pandas as pd

from qrport.backtest.preflight import EXTREME_LEVERAGE
from qrport.backtest.run import Run
from qrport.evaluation.inference import FEWEST_ROWS
from qrport.evaluation.result import Evaluation
from qrport.report.findings import of_window, sharpe_column
from qrport.text import counted, listed

TYPICAL_COST = 10
MATERIAL = 0.01  # Of final wealth.


def named(suspect: dict) -> str:
    detail = suspect["reason"] if pd.isna(suspect["return"]) else f"{suspect['return']:+.0%}"
    return " ".join(filter(None, [suspect["asset"], suspect["date"], f"({detail})"]))


def suspect_values(evaluation: Evaluation, window: int) -> Iterator[str]:
    effects = of_window(evaluation, "suspects", window)
    if effects.empty:
        return
    results = of_window(evaluation, "without_suspects", window).set_index("strategy")
    wealth = results[["final_wealth", "final_wealth_without"]]
    moved = wealth[(wealth.max(axis=1) - wealth.min(axis=1)) > MATERIAL * wealth.max(axis=1)]
    before, after = (
        results[name].where(wealth.iloc[:, k] > 0).sort_values(ascending=False).index
        for k, name in enumerate(("sharpe", "sharpe_without"))
    )
    if moved.empty and before[0] == after[0]:
        return
    largest = effects.loc[effects["effect"].abs().sort_values(ascending=False).index]
    cases = [named(row) for row in largest.drop_duplicates(["asset", "date"]).to_dict("records")]
    yield f"Suspect values matter: {listed(cases, 8)}."
    if len(moved):
        changes = (
            f"{name} ends at {new:,.1f}, not {old:,.1f}" for name, old, new in moved.itertuples()
        )
        yield f"Without them, and with the same weights, {'; '.join(changes)}."
    if before.equals(after):
        ranking = "The ranking by Sharpe ratio holds without them." if len(before) > 1 else ""
    elif before[0] == after[0]:
        ranking = (
            f"Without them the ranking by Sharpe ratio changes, though {after[0]} stays first."
        )
    else:
        ranking = (
            f"The ranking does not hold without them: {after[0]} comes first, not {before[0]}."
        )
    yield f"{ranking} To mend them and fit again, use load --suspects and --corrections.".strip()


def missing_costs(evaluation: Evaluation, window: int) -> Iterator[str]:
    curves = of_window(evaluation, "costs", window)
    if evaluation.settings.cost_bps or curves.empty:
        return
    name = "annual_return" if curves["annual_return"].notna().any() else "final_wealth"
    values = curves.pivot(index="strategy", columns="cost_bps", values=name)[[0, TYPICAL_COST]]
    sharpe = sharpe_column(curves)
    dearest = (values[TYPICAL_COST] - values[0]).sort_values().index
    spec, what = (".1%", "yearly return") if name == "annual_return" else (",.1f", "final wealth")
    cases = (
        f"{s} from {values.at[s, 0]:{spec}} to {values.at[s, TYPICAL_COST]:{spec}}" for s in dearest
    )
    costly = curves[curves["cost_bps"] == TYPICAL_COST].set_index("strategy")[sharpe].dropna()
    leader = (
        f" {costly.idxmax()} would then have the highest Sharpe ratio." if len(costly) > 1 else ""
    )
    yield (
        f"No trading costs are counted. {TYPICAL_COST} bp would take the {what} of "
        f"{listed(cases, 4)}.{leader}"
    )


def uneven_ground(evaluation: Evaluation, window: int) -> Iterator[str]:
    metrics = of_window(evaluation, "metrics", window).set_index("strategy")
    late = metrics["first"][metrics["first"] != metrics["first"].iloc[metrics["rows"].argmax()]]
    if len(late):
        cases = listed(f"{name} on {day}" for name, day in late.items())
        yield f"Not all begin together ({cases}). Only the tests are on shared dates."
    geared = metrics["gross_exposure"][metrics["gross_exposure"] > EXTREME_LEVERAGE]
    if len(geared):
        cases = listed(f"{name} ({times:,.0f} times wealth)" for name, times in geared.items())
        yield f"Extreme leverage, which no broker would lend: {cases}."
    if missing := metrics["missing_returns"].sum():
        yield f"A held asset had no return {counted(missing, 'time')}, and earned zero."
    never = of_window(evaluation, "never_investable", window)
    if len(never):
        yield f"Never investable: {listed(never['asset'] + ' (' + never['reason'] + ')', 8)}."


def short_record(evaluation: Evaluation, window: int) -> Iterator[str]:
    metrics = of_window(evaluation, "metrics", window)
    if metrics["annual_return"].notna().any() and (rows := metrics["rows"].max()) < FEWEST_ROWS:
        yield f"The yearly figures are scaled up from only {counted(int(rows), 'row')}."


def doubts(evaluation: Evaluation, window: int) -> list[str]:
    checks = short_record, suspect_values, missing_costs, uneven_ground
    return [text for check in checks for text in check(evaluation, window)]


def survivorship(run: Run) -> list[str]:
    last_rows = run.returns.tail(run.settings.max_gap + 1)
    if run.live or run.origin.synthetic or run.settings.membership or last_rows.isna().all().any():
        return []
    return [
        "Every asset lasts to the end of the data. If they were picked for that, all returns "
        "are too high."
    ]
