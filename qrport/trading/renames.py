"""Changes of ticker, which reach the vendor and the broker on different days.

The book goes by the vendor's names. Where the broker's still differs, it remembers the pair.
"""

import dataclasses
from collections.abc import Iterator, Mapping
from functools import partial

import numpy as np
import pandas as pd
from msgspec.structs import replace

from qrport import notices
from qrport.market import exposures, history
from qrport.market.calendar import labels
from qrport.market.declarations import INPUTS
from qrport.market.inputs import Input, Inputs, days_of
from qrport.market.panel import Panel
from qrport.notices import Notice
from qrport.settings import Settings
from qrport.trading.account import Snapshot, Statement, data_prices
from qrport.trading.account_checks import APART, FAR_APART, TELLING_MOVE, spelt_otherwise
from qrport.trading.book import Book, BookManifest, Rename, renamed_weights
from qrport.trading.history import growth_since

Names = Mapping[str, str]  # The new name for each old one.

FEWEST_SHARED_ROWS = 3
COMPARED_ROWS = 20
SAME_RETURN = 1e-6  # Beyond the rounding of prices. Two funds on one index differ by more.


def merged(table: pd.DataFrame, names: Names) -> pd.DataFrame:
    """The table with each old column under its new name, which keeps any values of its own."""
    for old, new in names.items():
        if old in table and new in table:
            table = table.assign(**{new: table[new].fillna(table[old])}).drop(columns=old)
        elif old in table:
            table = table.rename(columns={old: new})
    return table


def merged_inputs(inputs: Inputs, names: Names) -> Inputs:
    return {
        name: Input.by_date_and_asset(name, merged(given.to_table(), names))
        if given.assets and INPUTS[name].kind != "factors"
        else given
        for name, given in inputs.items()
    }


def current_inputs(book: Book, panel: Panel, returns: pd.DataFrame) -> Inputs:
    """The book's inputs joined with today's, on the names that ``returns`` has now.

    The exposures of earlier dates stay as the book knew them then.
    """
    inputs = dict(history.joined_inputs(book.inputs, panel.inputs, rewrite=True))
    name_now = partial(book.manifest.current_name, assets=returns.columns)
    versions = [
        exposures.renamed(each["exposures"], name_now)
        for each in (book.inputs, panel.inputs)
        if "exposures" in each
    ]
    if len(versions) == 2:
        inputs["exposures"] = exposures.continued(
            versions[0], versions[1], days_of(returns.index[-1:])
        )
    elif versions:
        inputs["exposures"] = versions[0]
    return inputs


def merged_panel(panel: Panel, names: Names) -> Panel:
    """The panel under the new names, with the return that leads from one name to the other."""
    prices = None if panel.prices is None else merged(panel.prices, names)
    returns = merged(panel.returns, names)
    for new in names.values():
        if prices is not None and new in prices and new in returns:
            known = prices[new].where(prices[new] > 0)
            returns = returns.assign(
                **{new: returns[new].fillna(known / known.ffill().shift() - 1)}
            )
    returns.attrs = panel.returns.attrs
    inputs = merged_inputs(panel.inputs, names)
    return dataclasses.replace(panel, returns=returns, prices=prices, inputs=inputs)


def merged_book(book: Book, names: Names, date: str) -> Book:
    manifest = book.manifest
    walk = manifest.walk
    if walk:
        weights = renamed_weights(pd.Series(walk.weights, dtype=float), names).to_dict()
        walk = replace(walk, weights=weights)
    renames = [*manifest.renames, *(Rename(old, new, date) for old, new in names.items())]
    return dataclasses.replace(
        book,
        manifest=replace(manifest, walk=walk, renames=renames),
        returns=merged(book.returns, names),
        inputs=merged_inputs(book.inputs, names),
        targets=renamed_weights(book.targets, names),
        accounts=tuple(snapshot.renamed(names) for snapshot in book.accounts),
    )


def agree(stored: pd.Series, panel: Panel, asset: str) -> bool | None:
    """Whether the panel's returns of ``asset`` are the stored ones; None if too few are shared."""
    pair = pd.concat([stored, panel.returns[asset]], axis=1, join="inner").dropna()
    old, new = pair.tail(COMPARED_ROWS).to_numpy().T
    allowed = history.rounding(panel, pd.Index([asset]))[asset][pair.tail(COMPARED_ROWS).index]
    if (np.abs(old - new) > allowed.to_numpy() + SAME_RETURN).any():
        return False
    return True if len(old) >= FEWEST_SHARED_ROWS and np.abs(old).max() > TELLING_MOVE else None


def still_in_file(panel: Panel, renames: list[Rename]) -> dict[str, str]:
    """The former names that the file still uses. One that another company has taken is its own."""
    names = {}
    for old, new, date in renames:
        if old not in panel.returns:
            continue
        since = panel.returns[old][panel.returns.index > date]
        if new not in panel.returns or agree(since, panel, new) is not False:
            names[old] = new
    return names


def has_ended(panel: Panel, asset: str) -> bool:
    return asset not in panel.returns or bool(np.isnan(panel.returns[asset].iloc[-1]))


def found_by_history(stored: pd.DataFrame, panel: Panel) -> dict[str, str]:
    """The assets that have ended, and whose very returns a name that is new to the book has."""
    newcomers = list(panel.returns.columns.difference(stored.columns))
    if not newcomers:
        return {}
    recent = stored.columns[stored.tail(COMPARED_ROWS).notna().any()]
    names = {}
    for old in filter(lambda asset: has_ended(panel, asset), recent):
        twins = [new for new in newcomers if agree(stored[old], panel, new)]
        if len(twins) == 1:
            names[old] = twins[0]
            newcomers.remove(twins[0])
    return names


def found_in_account(
    last: Snapshot, statement: Statement, stored: pd.DataFrame, panel: Panel
) -> Iterator[tuple[str, str]]:
    """Each old and new name between which the same shares have moved, at the same price."""
    counts = last.table[["shares", "shares_after"]]
    vanished = counts[counts["shares_after"] != 0].index.difference(statement.shares.index)
    appeared = list(statement.shares.index.difference(counts.index[counts.any(axis=1)]))
    if vanished.empty or not appeared:
        return
    today = data_prices(panel)["today"]
    prices = statement.prices.combine_first(today)
    expected = last.table["price"] * growth_since(stored, last.date).fillna(1)
    expected = today.combine_first(expected)
    for old in vanished:
        before, after = counts.loc[old]
        allowed = FAR_APART if has_ended(panel, old) else APART
        for new in appeared:
            count = statement.shares[new]
            ratio = prices.get(new, np.nan) / expected[old]
            as_ordered = min(before, after) <= count <= max(before, after)
            if np.isnan(ratio):  # With no price, a first purchase may simply have failed.
                is_same = as_ordered if before * after > 0 else count in (before, after)
            else:
                is_same = as_ordered and 1 / allowed < ratio < allowed
            if is_same:
                appeared.remove(new)
                yield old, new
                break


def follow(
    book: Book, panel: Panel, statement: Statement | None
) -> tuple[Book, Panel, list[Notice]]:
    """The book and the panel under today's names, and a note on each rename that is new."""
    if former := still_in_file(panel, book.manifest.renames):
        panel = merged_panel(panel, former)
    at_vendor = found_by_history(book.returns, panel)
    broker_names = dict(book.manifest.broker_names)
    found = []
    if statement is not None and book.accounts:
        last = book.accounts[-1].renamed(at_vendor)
        as_known = statement.renamed(broker_names).renamed(at_vendor)
        for old, new in found_in_account(last, as_known, book.returns, panel):
            if old not in book.returns or spelt_otherwise(new, pd.Index([old])):
                continue
            is_stranger = new not in panel.returns and new not in book.returns
            if is_stranger or may_continue(old, new, book.returns, panel):
                broker_names[new] = old
                if is_stranger:
                    message = f"The broker has renamed {old} to {new}."
                    found.append(notices.note("renamed", message, assets=[old, new]))
    for new, old in broker_names.items():
        if old in book.returns and may_continue(old, new, book.returns, panel):
            at_vendor.setdefault(old, new)

    if at_vendor:
        (today,) = labels(panel.returns.index[-1:])
        book = merged_book(book, at_vendor, today)
        panel = merged_panel(panel, at_vendor)
    for old, new in at_vendor.items():
        message = f"{old} has been renamed {new}, and keeps its history, its limits and its record."
        found.append(notices.note("renamed", message, assets=[old, new]))
    pairs = {name: at_vendor.get(asset, asset) for name, asset in broker_names.items()} | at_vendor
    in_use = pairs if statement is None else statement.shares.index
    pairs = {name: asset for name, asset in pairs.items() if name != asset and name in in_use}
    manifest = replace(book.manifest, broker_names=pairs)
    assets = book.returns.columns.union(panel.returns.columns)
    manifest = replace(manifest, settings=under_current_names(manifest.settings, manifest, assets))
    return dataclasses.replace(book, manifest=manifest), panel, found


def may_continue(old: str, new: str, stored: pd.DataFrame, panel: Panel) -> bool:
    """Whether the data has stopped one asset, and has another that does not contradict it."""
    if new not in panel.returns or not has_ended(panel, old):
        return False
    return agree(stored[old], panel, new) is not False


def under_current_names(settings: Settings, manifest: BookManifest, assets: pd.Index) -> Settings:
    """The settings with each asset under the name that ``assets`` has for it."""
    if not (manifest.renames or manifest.broker_names):
        return settings
    current = partial(manifest.current_name, assets=assets)
    limits = []
    for limit in settings.limits:
        members = tuple(dict.fromkeys(map(current, limit.assets)))
        name = members[0] if limit.assets == (limit.name,) else limit.name
        limits.append(dataclasses.replace(limit, name=name, assets=members))
    spells = [dataclasses.replace(each, asset=current(each.asset)) for each in settings.membership]
    return dataclasses.replace(
        settings,
        limits=tuple(limits),
        membership=tuple(spells),
        cash_column=tuple(map(current, settings.cash_column)),
    )
