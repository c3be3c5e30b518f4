"""A line for each side file, with what it was taken to mean."""

import numpy as np

from qrport.arrays import FloatArray
from qrport.evaluation.inputs import EvaluationInputs
from qrport.market.inputs import Input
from qrport.text import counted


def yearly_growth(returns: FloatArray, periods: float) -> str:
    growth = float(np.log1p(np.maximum(returns, np.nextafter(-1, 0))).mean())
    if np.isnan(periods):
        return f"{np.expm1(growth):.3%} a row"
    return f"{np.expm1(growth * periods):.2%} a year"


def origin(given: Input) -> str:
    return f", from {given.meaning}" if given.meaning else ""


def rate_line(rate: Input, earned: FloatArray, periods: float) -> str:
    return f"Risk-free: {yearly_growth(earned, periods)} on average{origin(rate)} ({rate.name})."


def benchmark_line(benchmark: Input, earned: FloatArray, periods: float) -> str:
    return f"Benchmark: {yearly_growth(earned, periods)}{origin(benchmark)} ({benchmark.name})."


def cost_line(title: str, rates: Input) -> str:
    low, middle, high = np.quantile(rates.values, [0, 0.5, 1])
    return (
        f"{title}: {low:g} to {high:g} basis points, with a median of {middle:g} over "
        f"{counted(rates.values.size, 'asset')}{origin(rates)}."
    )


def flows_line(flows: Input, left_out: int = 0) -> str:
    amounts = flows.values[:, 0]
    paid_in = amounts[amounts > 0].sum()
    taken_out = abs(amounts[amounts < 0].sum())
    dates = counted(len(amounts), "date")
    line = f"Flows: {paid_in:,.2f} paid in and {taken_out:,.2f} taken out, on {dates}."
    if left_out:
        line += f" Left out, as outside the period: {counted(left_out, 'date')}."
    return line


def side_file_lines(inputs: EvaluationInputs) -> list[str]:
    settings = inputs.settings
    earned = slice(inputs.first, None)
    lines = []
    if isinstance(settings.risk_free, Input):
        lines.append(rate_line(settings.risk_free, inputs.risk_free[earned], inputs.periods))
    if inputs.given_benchmark and inputs.benchmark is not None:
        lines.append(
            benchmark_line(inputs.given_benchmark, inputs.benchmark[earned], inputs.periods)
        )
    for title, rates in (
        ("Trading costs", settings.cost_bps),
        ("Yearly fees", settings.borrow_bps),
    ):
        if isinstance(rates, Input):
            lines.append(cost_line(title, rates))
    if isinstance(settings.flows, Input) and inputs.flows is not None:
        left_out = len(settings.flows.values) - len(inputs.flows.values)
        lines.append(flows_line(inputs.flows, left_out))
    return lines
