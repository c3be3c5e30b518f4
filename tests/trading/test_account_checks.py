"""Where ordinary ends and refused begins. The account was worth 10,000: 40 A, 40 B and cash."""

import re

import numpy as np
import pandas as pd
import pytest

from qrport.trading import findings
from qrport.trading.account import Account, Snapshot
from qrport.trading.account_checks import other_spellings
from qrport.trading.reconciliation import Reconciliation

DAYS = pd.to_datetime(["2020-01-02", "2020-01-03"])


def account(shares, cash=0.0, prices=()):
    shares = pd.Series(shares, dtype=float)
    prices = pd.Series(dict.fromkeys(shares.index, 100.0) | dict(prices))
    return Account(shares, prices, pd.Series(1.0, shares.index), cash)


def said(a=40, b=40, cash=2000, price=100, move=0.0, ordered=40, **others):
    """The refusals, or else the notes. The other arguments are all about A."""
    table = pd.DataFrame(
        {"shares": 40.0, "price": 100.0, "shares_after": [ordered, 40]}, ["A", "B"]
    )
    history = pd.DataFrame({"A": [0.5, move], "B": [0.5, 0.0]}, DAYS)
    held = {name: count for name, count in {"A": a, "B": b, **others}.items() if count is not None}
    last = Snapshot("2020-01-02", 2000, table)
    nothing = {"doubted": (), "due": (), "costs": 0}
    nothing["transferred"] = pd.DataFrame(columns=["shares", "value"], dtype=float)
    nothing["stated"] = pd.DataFrame(columns=["split", "payout"], dtype=float)
    found = Reconciliation(account(held, cash, {"A": price}), last, history, **nothing)
    refusals = [f"{each.code.upper()}: {each.message}" for each in findings.refusals(found)]
    return " ".join(refusals or [each.message for each in findings.notes(found)])


CASES = {
    "nothing happened": ({}, ""),
    "a new asset is not yet held": ({"C": 0}, ""),
    "a dividend too small to note": ({"cash": 2015}, ""),
    "one that is not": ({"cash": 2025}, r"\+25.00 since .* a deposit or dividends, or slippage."),
    "a large deposit": ({"cash": 16_000}, r"\+14,000.00 .*"),
    "too large a one": ({"cash": 18_000}, "EQUITY: .* cash is 18,000.00, where 2,000.00 was .*"),
    "a large withdrawal": ({"cash": -3900}, "-5,900.00 .* a withdrawal .*"),
    "too large a withdrawal": ({"cash": -4100}, "EQUITY: .* cash is -4,100.00, .*"),
    "one stray share": ({"a": 41}, r"Shares have changed without an order: A\. \+100.00 .*"),
    "three": ({"a": 43}, r"EQUITY: .* worth 10,300.00, .* explain 10,000.00: .* shares of A\. .*"),
    "the largest stray comes first": (
        {"a": 50, "b": 45, "price": 20, "move": -0.8},
        "EQUITY: .* shares of B, A.*",
    ),
    "a row is gone": ({"b": None}, "EQUITY: .* worth 6,000.00, .* explain 10,000.00: .* B.*"),
    "a new asset from nowhere": ({"C": 3}, "EQUITY: .* shares of C.*"),
    "a stray share and a deposit": ({"a": 41, "cash": 5000}, r"Shares .* A\. \+3,100.00 .*"),
    "a purchase and a withdrawal": ({"a": 45, "cash": 0}, r"Shares .* A\. -1,500.00 .*"),
    "an order filled": ({"ordered": 50, "a": 50, "cash": 1000}, ""),
    "filled for free": ({"ordered": 50, "a": 50}, "EQUITY: .* A have changed, but the cash .*"),
    "filled, and a deposit of about its cost": (
        {"ordered": 50, "a": 50, "cash": 2001},
        r"\+1,001.00 .* a deposit .*",
    ),
    "paid for with a fee, not delivered": (
        {"ordered": 50, "cash": 990},
        "EQUITY: .* the cash is spent, .*",
    ),
    "a split that the data shows, on a day that moved": (
        {"move": -0.48, "price": 52, "a": 80},
        r"SPLIT: .* A \(-48%\).*",
    ),
    "one share short": (
        {"ordered": 50, "a": 49, "cash": 1100},
        r".* partly filled\. Left open: A\.",
    ),
    "paid for, not delivered": ({"ordered": 50, "cash": 1000}, "EQUITY: .* the cash is spent, .*"),
    "unfilled, and a withdrawal": (
        {"ordered": 50, "cash": 1200},
        ".* none of the orders .* -800.*",
    ),
    "a split": ({"price": 50, "a": 80}, r"Split since 2020-01-02: A \(by 2\)\."),
    "a split after a fill": (
        {"ordered": 50, "price": 50, "a": 100, "cash": 1000},
        r"Split since 2020-01-02: A \(by 2\)\.",
    ),
    "a split at a live price": ({"price": 49, "a": 80}, r"Split since 2020-01-02: A \(by 2.04\)\."),
    "a split and strays": ({"price": 50, "a": 90}, "EQUITY: .* shares of A.*"),
    "a split missed": ({"price": 50}, r"SPLIT: .* A \(by 2, with 40 shares\).*"),
    "missed, after a partial fill": (
        {"ordered": 50, "price": 50, "a": 45, "cash": 1500},
        r"SPLIT: .* A \(by 2, with 45 shares\).*",
    ),
    "a split of what was sold": ({"ordered": 0, "price": 50, "a": 0, "cash": 6000}, ""),
    "a split that the data shows": (
        {"move": -0.5, "price": 50, "a": 80},
        r"SPLIT: .* A \(-50%\).*",
    ),
    "a crash": ({"move": -0.5, "price": 50}, r"Large moves since 2020-01-02: A -50%\."),
    "a crash of what was sold": (
        {"move": -0.5, "price": 50, "ordered": 0, "a": 0, "cash": 6000},
        "",
    ),
    "doubling up after a crash": (
        {"move": -0.5, "price": 50, "a": 80, "cash": 0},
        "Shares have changed without an order: A. Large moves .*",
    ),
    "a crash and a mistyped count": ({"move": -0.5, "price": 50, "a": 60}, "EQUITY: .* of A.*"),
}


@pytest.mark.parametrize("case", CASES)
def test_what_is_said_of_an_account(case):
    facts, expected = CASES[case]
    assert re.fullmatch(expected, said(**facts))


def test_a_price_of_zero_is_no_quote_but_a_small_one_is():
    quotes = pd.DataFrame({"one": [0, 0.25], "other": [10, 0.5]}, ["A", "B"])
    held = account({"A": 1, "B": 1})
    quoted = Account(held.shares, held.prices, held.lots, 0, quotes)
    assert quoted.price_spreads.tolist() == [
        1,
        2,
    ]


@pytest.mark.parametrize(
    ("old", "shares", "renamed"),
    [([0.01, -0.02], 1, True), ([0.01, -0.02], 0, False), ([0.03, 0.02], 1, False)],
)
def test_a_held_name_is_a_former_one_if_it_shares_a_history(old, shares, renamed):
    history = pd.DataFrame({"OLD": old, "NEW": [0.01, -0.02], "ELSE": np.zeros(2)}, DAYS)
    found = other_spellings(account({"OLD": shares}), history, pd.Index(["ELSE", "NEW"]))
    assert ["did you mean NEW" in each.message for each in found] == [True] * renamed
