"""What turnover= trades when the limits force a change of names."""

import numpy as np
import pytest

from qrport.strategies.constraints import Constraints, Range
from qrport.strategies.move import Move


@pytest.mark.parametrize("cap", [0.1, 0.5])
@pytest.mark.parametrize("rule", [{"smallest": 0.25}, {"holdings": 4}])
def test_a_leaver_is_replaced_by_the_one_name_that_keeps_the_limits(rule, cap):
    """The first asset leaves. The next name in line does not meet the floor that it met."""
    held = np.array([0.25, 0.25, 0.25, 0.25, 0, 0])
    wanted = np.array([0, 0, 0.25, 0.25, 0.25, 0.25])
    ranges = [
        Range("bounds", np.ones(6), 0, 0.25, each=True),
        Range("floor", np.array([1.0, 0, 0, 0, 0, 1]), low=0.25),
    ]
    constraints = Constraints(ranges, 6, **rule)
    found = Move(wanted, held, constraints, allowed=np.arange(6) > 0, risk=None).within(cap)
    np.testing.assert_allclose(found, [0, 0.25, 0.25, 0.25, 0, 0.25], atol=1e-9)


def test_the_least_trade_takes_no_side_that_is_neither_held_nor_wanted():
    """The leaver's 0.3 has room nowhere but in a new name, or in turning the short long."""
    held = np.array([0.3, 0.4, 0.4, -0.1, 0, 0])
    wanted = np.array([0, 0.3, 0, -0.1, 0.4, 0.4])
    ranges = [
        Range("bounds", np.ones(6), -0.2, 0.4, each=True),
        Range("pair", np.array([0, 0, 1.0, 0, 1, 0]), high=0.4),
        Range("other", np.array([0, 1.0, 0, 0, 0, 1]), high=0.7),
    ]
    constraints = Constraints(ranges, 6, holdings=4, smallest=0.1)
    found = Move(wanted, held, constraints, allowed=np.arange(6) > 0, risk=None).within(0.1)
    assert found[3] <= 0
