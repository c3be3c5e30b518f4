"""What a reconciled account gives cause to say: the refusals, and the notes."""

from collections.abc import Iterator

import pandas as pd

from qrport import notices
from qrport.notices import Notice
from qrport.text import listed
from qrport.trading import events
from qrport.trading.account import HALF_CENT, NAMED
from qrport.trading.account_checks import APART, FAR_APART, apart
from qrport.trading.events import Event, between
from qrport.trading.reconciliation import NOTICEABLE, Reconciliation

MATERIAL = 0.02  # Of equity.
EXACT = 0.02  # Of a payout, or of a price.
LARGEST_FLOW = 2.5  # A deposit or withdrawal may change equity by this factor.


def refusals(past: Reconciliation) -> list[Notice]:
    # A missed split also moves equity; the cause is enough.
    found = [*missed_splits(past), *unadjusted_splits(past), *unknown_successors(past)]
    found += outdated_holdings(past)
    return found or list(unexplained_equity(past))


def outdated_holdings(past: Reconciliation) -> Iterator[Notice]:
    if past.is_outdated:
        yield notices.refusal(
            "holdings",
            f"The holdings have the very counts and prices of {past.last.date}, though the market "
            "has moved and orders were made. They would be made twice. Export the holdings again.",
            assets=past.largest(past.unfilled),
        )


def missed_splits(past: Reconciliation) -> Iterator[Notice]:
    explained = [event.asset for event in past.events if rules_out_split(past, event)]
    unsplit = apart(past.ratios, FAR_APART) & (past.splits == 1) & (past.shares != 0)
    candidates = past.shares.index[unsplit & ~past.transferred].difference(explained, sort=False)
    if missed := [asset for asset in candidates if past.has_split_ratio(asset)]:
        cases = (
            f"{asset} (by {past.ratios[asset]:.3g}, with {past.shares[asset]:g} shares)"
            for asset in missed
        )
        yield notices.refusal(
            "split",
            f"The price of {past.last.date} has been divided, as by a split, but the share "
            f"count and the cash do not bear that out: {listed(cases, NAMED)}. Nor does the "
            "account show a dividend or a spin-off of that value. Update the holdings, or mend "
            "the price.",
            assets=missed,
        )


def rules_out_split(past: Reconciliation, event: Event) -> bool:
    """Whether a payout was found so exactly that no deposit could be passing for it."""
    if event.shares_of:
        return True
    miss = abs(event.unfound - past.jump)
    is_exact = miss <= EXACT * abs(event.value) + NOTICEABLE * past.equity
    return bool(event.in_cash and is_exact and not past.is_stated_split.get(event.asset, False))


def adds_up(past: Reconciliation, event: Event) -> bool:
    allowed = events.ADDS_UP * abs(event.value) + NOTICEABLE * past.equity
    return bool(event.shares_of or (event.in_cash and abs(past.jump) <= allowed))


def unadjusted_splits(past: Reconciliation) -> Iterator[Notice]:
    moves = past.moves_in_data
    undone = past.shares * moves
    off = (undone - between(undone, past.old_before, past.old_after)).abs()
    kept_value = off < events.ADDS_UP * undone.abs()
    assets = past.shares.index[apart(moves, FAR_APART) & (past.unordered != 0) & kept_value]
    # Shares that were bought after a fall have been paid for.
    if len(assets) and abs(past.jump) > abs(past.unordered_value) / 2:
        cases = listed((f"{asset} ({moves[asset] - 1:+.0%})" for asset in assets), NAMED)
        yield notices.refusal(
            "split",
            f"The share count has changed as in a split, but the data shows it as a return: "
            f"{cases}. Use prices that are adjusted for it, or --corrections.",
            assets=assets,
        )


def unknown_successors(past: Reconciliation) -> Iterator[Notice]:
    """A whole holding has become one that the data lacks, while the old one goes on there."""
    values = past.unordered * past.prices
    strangers = values[~past.in_data & (values != 0) & (past.old_after == 0)]
    for old, value in values[(past.shares == 0) & (past.old_after != 0) & past.in_data].items():
        same_price = ~apart(past.prices[strangers.index] / past.prices[old], 1 + EXACT)
        for new in strangers.index[same_price | ~apart(-value / strangers, APART)]:
            yield notices.refusal(
                "spelling",
                f"{old} has left the account, and {new}, which the data lacks, has come in at "
                "the same price or value. If it is a new name, pair the two in an --aliases file.",
                assets=[old, new],
            )


def unexplained_equity(past: Reconciliation) -> Iterator[Notice]:
    jump = past.jump + min(past.withdrawal, max(-past.jump, 0))  # That much was announced.
    expected = past.equity - jump
    material = MATERIAL * max(past.equity, expected)
    if abs(jump) <= material:
        return
    cash = past.account.cash
    owed = float((past.unfilled * past.paid).sum())
    if jump * past.unordered_value > 0 and abs(past.unordered_value) > material:
        assets = past.largest(past.unordered)
        cause = f"no order or cash accounts for the shares of {listed(assets, NAMED)}"
    elif abs(cash - past.last.cash) < HALF_CENT and past.filled.any():
        assets = past.largest(past.filled)
        cause = f"the shares of {listed(assets, NAMED)} have changed, but the cash has not"
    elif abs(owed) > material and abs(past.cash_gap + owed) < (APART - 1) * abs(owed):
        assets = past.largest(past.unfilled)
        cause = f"the cash is spent, but {listed(assets, NAMED)} have not been traded"
    elif not 1 / LARGEST_FLOW < expected / past.equity < LARGEST_FLOW:
        assets = pd.Index([])
        cause = f"cash is {cash:,.2f}, where {cash - past.cash_gap:,.2f} was expected"
    else:
        return
    yield notices.refusal(
        "equity",
        f"The account is worth {past.equity:,.2f}, but the market's moves since "
        f"{past.last.date} explain {expected:,.2f}: {cause}. Check the holdings.",
        assets=assets,
    )


def notes(past: Reconciliation) -> Iterator[Notice]:
    date = past.last.date
    if len(split := past.splits[(past.splits != 1) & (past.shares != 0)]):
        cases = listed(f"{asset} (by {ratio:.3g})" for asset, ratio in split.items())
        yield notices.note("split-found", f"Split since {date}: {cases}.", assets=split.index)
    for event in past.events:
        if event.ends_holding or event.shares_of or is_named_payout(past, event):
            yield event.to_notice(date)

    unfilled = past.largest(past.unfilled)
    if past.ignores_orders:
        message = (
            f"The holdings show none of the orders of {date} ({listed(unfilled, NAMED)}). If "
            "those were filled, update the holdings before sending these."
        )
        yield notices.warning("orders-unfilled", message, assets=unfilled, dates=[date])
    elif past.unfilled.any():
        message = f"The orders of {date} were partly filled. Left open: {listed(unfilled, NAMED)}."
        yield notices.note("orders-partly-filled", message, assets=unfilled, dates=[date])
    if past.unordered.any():
        changed = past.largest(past.unordered)
        message = f"Shares have changed without an order: {listed(changed, NAMED)}."
        yield notices.note("manual-trade", message, assets=changed)
    if abs(past.jump) > NOTICEABLE * past.equity:
        kind = "deposit or dividends" if past.jump > 0 else "withdrawal or fees"
        message = f"{past.jump:+,.2f} since {date} is taken for a {kind}, or slippage."
        yield notices.note("cash-flow", message)
    if len(large := past.moves[(past.shares != 0) & apart(past.moves, FAR_APART)] - 1):
        cases = listed((f"{asset} {move:+.0%}" for asset, move in large.items()), NAMED)
        message = f"Large moves since {date}: {cases}."
        yield notices.note("large-move", message, assets=large.index)
    marks = past.marks()
    if len(marked := marks[apart(marks, FAR_APART)] - 1):
        cases = listed((f"{asset} {move:+.0%}" for asset, move in marked.items()), NAMED)
        message = (
            f"The data has no return today, but the price has changed since {date}: {cases}. "
            "Wealth, and so every order, goes by the new one. Check that it is no split."
        )
        yield notices.warning("price-marked", message, assets=marked.index)


def is_named_payout(past: Reconciliation, event: Event) -> bool:
    """A small one that does not add up may be only a live price, beside a deposit."""
    is_large = past.ratios.get(event.asset, 1) > FAR_APART
    return bool(event.in_cash) and (is_large or adds_up(past, event))
