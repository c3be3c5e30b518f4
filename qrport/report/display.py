"""How each column is headed and rounded. Files hold decimals; percentages are for display."""

import calendar
import math
from typing import NamedTuple

import pandas as pd

from qrport.evaluation.diagnostics import BOX_QUANTILES
from qrport.text import printable


class Format(NamedTuple):
    """How a column is displayed: its heading, format spec, and the factor on its values."""

    heading: str
    spec: str = ".2f"
    scale: float = 1


def percent(heading: str, digits: int = 3) -> Format:
    """The format of a decimal that is displayed as a percentage."""
    return Format(f"{heading} %", f".{digits}f", scale=100)


PART_NAMES = {
    "rounding": "Rounding",
    "idle_cash": "Idle cash",
    "commissions": "Commissions",
    "spread": "Spread",
    "impact": "Impact",
    "unfilled": "Unfilled",
    "borrowing": "Borrowing",
    "dividends": "Dividends",
}
FORMATS = {
    **{part: Format(f"{name} %", "+z.2f", scale=100) for part, name in PART_NAMES.items()},
    "gap": Format("Gap %", "+z.2f", scale=100),
    "ideal": percent("Ideal return", 2),
    "account": percent("Account's return", 2),
    "money_weighted_return": percent("Money-weighted return", 1),
    "capital": Format("Capital", ",.0f"),
    "equity": Format("Equity", ",.2f"),
    "flow": Format("Flow", "+,.2f"),
    "mean": percent("Mean"),
    "std": percent("Volatility"),
    "mad": percent("MAD"),
    "value_at_risk": percent("VaR"),
    "alpha_risk": percent("α-risk"),
    "psi1": percent("Ψ1"),
    "psi2": Format("Ψ2", ".3f"),
    "sharpe": Format("Sharpe", ".4f"),
    "omega": Format("Omega", ".3f"),
    "rachev": Format("Rachev", ".3f"),
    "final_wealth": Format("Wealth", ",.1f"),
    "gross_final_wealth": Format("Gross wealth", ",.1f"),
    "max_drawdown": percent("Max drawdown", 1),
    "turnover": Format("Turnover", ".3f"),
    "traded_turnover": Format("Traded", ".3f"),
    "gross_exposure": Format("Gross exposure"),
    "break_even_bps": Format("Break-even bp", ",.1f"),
    "active": Format("Active", ".1f"),
    "short": Format("Short", ".1f"),
    "annual_return": percent("Annualised return", 1),
    "annual_std": percent("Annualised volatility", 1),
    "annual_sharpe": Format("Annualised Sharpe"),
    "sortino": Format("Sortino", ".4f"),
    "annual_sortino": Format("Annualised Sortino"),
    "calmar": Format("Calmar"),
    "beta": Format("Beta"),
    "alpha": percent("Alpha", 4),
    "annual_alpha": percent("Annualised alpha", 1),
    "tracking_error": percent("Tracking error"),
    "annual_tracking_error": percent("Annualised tracking error", 2),
    "information_ratio": Format("Info. ratio", ".4f"),
    "annual_information_ratio": Format("Annualised info. ratio"),
    "up_capture": Format("Up capture"),
    "down_capture": Format("Down capture"),
    "return": percent("Return", 1),
    "volatility": percent("Volatility", 1),
    "sharpe_ratio": Format("Sharpe"),
    "drawdown": percent("Drawdown", 1),
    "shortfall": percent("Shortfall", 2),
    "yearly_turnover": Format("Turnover", ",.1f"),
    "positions": Format("Positions", ",.0f"),
    "cash": Format("Cash", ",.2f"),
    "depth": percent("Depth", 1),
    "effect": percent("Effect", 2),
    "cost_bps": Format("Cost bp"),
    "final_wealth_without": Format("Wealth without", ",.1f"),
    "sharpe_without": Format("Sharpe without", ".4f"),
    "lambda": Format("λ", ".4g"),
    "formula_lambda": Format("Formula's λ", ".4g"),
    "level": Format("Level", ".3g"),
    "intercept_mean": percent("Intercept mean", 4),
    "intercept_std": percent("Intercept std", 4),
    "residual_mean": percent("Residual mean", 4),
    "residual_std": percent("Residual std", 4),
    "hit_rate": percent("Hit rate", 1),
    "kupiec_p": Format("Kupiec p", ".3f"),
    "christoffersen_p": Format("Christoffersen p", ".3f"),
    "shortfall_ratio": Format("Loss over shortfall"),
    "shortfall_p": Format("Shortfall p", ".3f"),
    "pinball_loss": Format("Pinball loss bp", ".3f", scale=10_000),
    "historical_loss": Format("Historical simulation's", ".3f", scale=10_000),
    "expected_shortfall": percent("Shortfall"),
    "value_at_risk_money": Format("VaR in money", ",.2f"),
    "expected_shortfall_money": Format("Shortfall in money", ",.2f"),
    "money": Format("In money", ",.2f"),
    "share": percent("Share", 1),
    "loss": percent("Loss", 2),
    "amount": Format("Amount", ".4g"),
    "ratio": Format("Ratio", ".3f"),
    "ratio_low": Format("Low (2.5%)", ".3f"),
    "ratio_high": Format("High (97.5%)", ".3f"),
    "chance_sharpe": Format("Best Sharpe by chance", ".4f"),
    "deflated_sharpe": Format("Deflated Sharpe", ".3f"),
    "overfitting_probability": Format("Probability of overfitting"),
    "walk_forward_sharpe": Format("Walk-forward Sharpe", ".4f"),
    "hindsight_sharpe": Format("Hindsight Sharpe", ".4f"),
    "average_sharpe": Format("Average Sharpe", ".4f"),
    "walk_forward_return": percent("Walk-forward return", 1),
    "hindsight_return": percent("Hindsight return", 1),
    "sharpe_difference": Format("Sharpe difference", "+.4f"),
    "low": Format("Low (2.5%)", "+.4f"),
    "high": Format("High (97.5%)", "+.4f"),
    "p_value": Format("p", ".3f"),
    "p_adjusted": Format("Adjusted p", ".3f"),
    "kurtosis": Format("Kurtosis"),
    "skewness": Format("Skewness"),
    "percentile_10": percent("10th percentile"),
    "largest_gap": Format("Largest gap", ".1e"),
    "variance": Format("Variance %²", ".4f", scale=100**2),
    "value": Format("Value", ",.2f"),
    "costs": Format("Costs", ",.2f"),
    "cash_left": Format("Cash left", ",.2f"),
    "price": Format("Price", ",.10g"),
    "duality_gap": Format("Duality gap", ".1e"),
    "weight": percent("Weight", 2),
    "target": percent("Target", 2),
    "held": percent("Held", 2),
    "shares": Format("Shares", ",.15g"),
    "shares_after": Format("Shares after", ",.15g"),
}
RISK = ["mean", "std", "mad", "value_at_risk", "alpha_risk", "psi1", "psi2", "sharpe"]
RELATIVE = [
    "beta",
    "annual_alpha",
    "annual_tracking_error",
    "annual_information_ratio",
    "up_capture",
    "down_capture",
]

MONTHS = tuple(calendar.month_abbr)
# In a table with a row for each measure, these columns are in that measure's units.
BY_MEASURE = ("estimate", "low", "high", "min", "max", "average", *BOX_QUANTILES)


def format_of(name: str) -> Format:
    """A column's format. One that is not listed is headed by its name."""
    if name.isdigit() or name in MONTHS:  # Percentages by year or month.
        return Format(name, ".1f")
    heading = name[:1].upper() + name[1:].replace("_", " ")
    return FORMATS.get(name, Format(heading, ".6g"))


def cell(value: object, name: str) -> str:
    """A value of the column ``name``, as text."""
    if pd.isna(value):
        return "-"
    if isinstance(value, pd.Timestamp):
        return str(value.date())
    if isinstance(value, float):
        _, spec, scale = format_of(name)
        return format(value * scale, spec)
    return printable(str(value))


class FormattedTable(NamedTuple):
    """A table as text, and which of its columns hold numbers."""

    headings: list[str]
    rows: list[list[str]]
    numeric: list[bool]


def column_cells(table: pd.DataFrame, name: str) -> list[str]:
    """A column as text."""
    values = table[name].tolist()
    if name == "measure":
        return [format_of(measure).heading for measure in values]
    if name in BY_MEASURE and "measure" in table:
        return list(map(cell, values, table["measure"]))
    # The rest is ``cell`` for each value, made fast for tables of many thousand rows.
    if table[name].dtype.kind == "f":
        _, spec, scale = format_of(name)
        return ["-" if math.isnan(value) else format(value * scale, spec) for value in values]
    texts = {value: cell(value, name) for value in table[name].dropna().unique()}
    return [texts.get(value, "-") for value in values]


def formatted(table: pd.DataFrame) -> FormattedTable:
    columns = [column_cells(table, name) for name in table.columns]
    return FormattedTable(
        headings=[format_of(name).heading for name in table.columns],
        rows=[list(row) for row in zip(*columns, strict=True)],
        numeric=[dtype.kind in "fiu" for dtype in table.dtypes],
    )
