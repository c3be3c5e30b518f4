import pytest

from tests.trading.books import day, two_days_of_prices


@pytest.fixture
def prices(here):
    """Prices up to day 2, beside a book that has made the orders of day 1."""
    prices = two_days_of_prices()
    day(prices[:-1], {"cash": 40_000})
    return prices
