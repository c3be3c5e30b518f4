import pytest

import qrport
from tests.accounts.bars import WINDOW, synthetic_bars


@pytest.fixture(scope="module")
def bars():
    return synthetic_bars()


@pytest.fixture(scope="module")
def run(bars):
    return qrport.rollwindow(bars, ["ols", "ew"], WINDOW)
