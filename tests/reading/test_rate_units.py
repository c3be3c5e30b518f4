"""A rate's period is read from its heading in any language, or doubted. Values are synthetic."""

import numpy as np
import pandas as pd
import pytest

import qrport
from qrport.reading.side.rates import read_rates

pytestmark = pytest.mark.usefixtures("here")

DAYS = pd.bdate_range("2003-01-06", periods=500)
MONTHS = pd.date_range("2003-01-31", periods=40, freq="ME")
# In percent. Each peaks near 26% a year.
A_DAY = pd.Series(np.linspace(0.095, 0.04, len(DAYS)), DAYS).round(6)
A_MONTH = pd.Series(np.linspace(2.0, 0.9, len(MONTHS)), MONTHS).round(2)


def read(rates, heading, declared=""):
    rates.rename(heading).to_csv("rates.csv")
    return read_rates(f"rates.csv{declared}", "--risk-free")


@pytest.mark.parametrize(
    ("rates", "heading", "meaning"),
    [
        (A_DAY, "CDI (% a.d.)", "percent a row"),
        (A_DAY, "Selic - % ao dia", "percent a row"),
        (A_DAY, "Tasa (% diario)", "percent a row"),
        (A_MONTH, "CDI %am", "percent a row"),
        (A_MONTH, "Zins (% p.m.)", "percent a row"),
        (A_MONTH, "Tasa (% mensual)", "percent a row"),
        (A_DAY, "Taxa diária (% a.a.)", "percent a year"),
        (A_MONTH, "Taux (% par an)", "percent a year"),
        (200 * A_DAY, "Fixing at 11 a.m. (%)", "percent a year"),
    ],
)
def test_a_headings_period_is_kept(rates, heading, meaning, caplog):
    assert read(rates, heading).meaning == meaning
    assert "is read as" not in caplog.text


def test_a_rate_a_month_on_daily_rows_is_refused_or_doubted(caplog):
    with pytest.raises(qrport.InputError, match="another period"):
        read(20 * A_DAY, "CDI (% a.m.)")
    read(20 * A_DAY, "Tasa mensual (%)")
    assert "'mensual'" in caplog.text


@pytest.mark.parametrize(
    ("rates", "heading", "scale"),
    [
        (A_DAY, "CDI (%)", "percent"),
        (A_DAY, "Yield (%)", "percent"),
        (A_DAY, "valor", "percent"),
        (A_MONTH, "Selic (%)", "percent"),
        (A_DAY / 100, "valor", "decimal"),
        (A_MONTH / 100, "Bill yield", "decimal"),
        (A_DAY / 100, "RF", "decimal"),
    ],
)
def test_a_high_inflations_rate_is_offered(rates, heading, scale, caplog):
    read(rates, heading)
    periods = 12 if len(rates) == len(MONTHS) else 261
    yearly = (1 + rates.mean() / (100 if scale == "percent" else 1)) ** periods - 1
    offered = caplog.text.partition(f"unit={scale}/row (")[2].partition("%")[0]
    assert float(offered) / 100 == pytest.approx(yearly, abs=0.01)
    assert read(rates, heading, f",unit={scale}/row").meaning.endswith("a row")


def test_yearly_rows_leave_no_doubt_between_a_year_and_a_row():
    rates = pd.Series([9.5, 12.0, 8.25], pd.date_range("1980", periods=3, freq="YE"))
    assert read(rates, "Bills (%)").meaning == "percent a year"


def test_a_tiny_yield_is_not_doubted_in_the_years_of_zero_rates(caplog):
    assert read(A_DAY.shift(2500, "B"), "Yield (%)").meaning == "percent a year"
    assert "is read as" not in caplog.text
