"""How many cases the slow tests try."""

import itertools
import os

import pytest

USUAL_EXAMPLES = 100
EXAMPLES = int(os.environ.get("QRPORT_EXAMPLES", USUAL_EXAMPLES))


def combinations(axes, examples):
    """Every value of every axis in some case; or, with more examples than usual, in all."""
    if examples > USUAL_EXAMPLES:
        return list(itertools.product(*axes))
    longest = max(map(len, axes))
    return [tuple(axis[place % len(axis)] for axis in axes) for place in range(longest)]


def crossed(*parameters):
    """Like a stack of ``parametrize``, one for each pair of names and values, with fewer cases."""
    names, axes = [], []
    for arguments, values in parameters:
        is_single = isinstance(arguments, str)
        names += [arguments] if is_single else arguments
        axes.append([(value,) for value in values] if is_single else values)
    cases = [sum(case, ()) for case in combinations(axes, EXAMPLES)]
    return pytest.mark.parametrize(names, cases)
