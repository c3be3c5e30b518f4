"""Each asset's exposure to factors, and the limits that are set on them.

A factor is numeric, as beta is, or has categories, as sector does. All are kept in one ``Input``
with a column for each factor, category and asset. A value stands until a later one replaces it.
Workers import this module, so it stays clear of pandas.
"""

import json
from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from qrport import notices
from qrport.arrays import FloatArray
from qrport.errors import InputError, suggest
from qrport.market.inputs import Input
from qrport.notices import Notice
from qrport.settings import SURELY_PERCENT, Limit
from qrport.text import as_seen, listed

NUMERIC = ""  # In place of a category.
UNIT_GAP = 10
EVERY_OTHER = "*"  # The asset that stands for all those without a value of their own.


class Key(NamedTuple):
    """What one column of the input is about. A category's column is 1 where it is stated."""

    factor: str
    category: str
    asset: str

    def __str__(self) -> str:
        return json.dumps(self, ensure_ascii=False)

    @staticmethod
    def all_of(given: Input) -> list["Key"]:
        return [Key(*json.loads(text)) for text in given.assets or ()]


class Exposure(NamedTuple):
    """A sum ``Σ w·exposure``, with any bounds on it."""

    name: str
    values: FloatArray  # By row and asset; NaN where it is unknown.
    min: float | None = None
    max: float | None = None

    def part(self, rows: slice) -> "Exposure":
        return self._replace(values=self.values[rows])

    def filled_backwards(self) -> "Exposure":
        """The same, with each asset's first known value on the rows before it."""
        unknown = np.isnan(self.values)
        if not unknown.any():
            return self
        firsts = self.values[unknown.argmin(axis=0), np.arange(unknown.shape[1])]
        return self._replace(values=np.where(unknown, firsts, self.values))


def same_word(one: str, other: str) -> bool:
    return as_seen(one).casefold() == as_seen(other).casefold()


def unit_warnings(exposure: Exposure) -> Iterator[Notice]:
    """A warning if a bound is so far from a factor's values that their units seem to differ."""
    values = exposure.values[-1][~np.isnan(exposure.values[-1])]
    if not values.any():
        return
    too_high = exposure.max is not None and exposure.max > UNIT_GAP * np.abs(values).max()
    too_low = exposure.min is not None and 0 < exposure.min < values.min() / UNIT_GAP
    if too_high or too_low:
        message = (
            f"The bound of {exposure.max if too_high else exposure.min:g} on {exposure.name} will "
            f"hardly bind: its values run from {values.min():g} to {values.max():g}. Are both in "
            "the same unit? A percent sign, in a cell or a heading, divides by 100."
        )
        yield notices.warning("no-bound", message)


class Exposures:
    """The factors of an input, as they stood on each of ``days`` for each of ``assets``."""

    def __init__(self, given: Input, days: np.ndarray, assets: Sequence[str]) -> None:
        self.given = given
        self.days = days
        self.assets = assets
        self.keys = Key.all_of(given)
        found: dict[str, dict[str, None]] = defaultdict(dict)
        for key in self.keys:
            found[key.factor][key.category] = None
        self.categories = {factor: sorted(each) for factor, each in found.items()}
        self._standing: dict[str, FloatArray] = {}

    def stated(self, factor: str) -> Input:
        """A factor on the input's own dates and assets. A category is its place in the list."""
        columns = [(place, key) for place, key in enumerate(self.keys) if key.factor == factor]
        assets = tuple(dict.fromkeys(key.asset for _, key in columns))
        places = {asset: place for place, asset in enumerate(assets)}
        values = np.full((len(self.given.values), len(assets)), np.nan)
        for column, key in columns:
            cells = self.given.values[:, column]
            known = ~np.isnan(cells)
            code = self.categories[factor].index(key.category)
            values[known, places[key.asset]] = cells[known] if key.category == NUMERIC else code
        return Input(factor, values, self.given.dates, assets)

    def standing(self, factor: str) -> FloatArray:
        """A factor by day and asset."""
        if factor not in self._standing:
            stated = self.stated(factor)
            own = stated.of_assets(self.assets).as_of(self.days, np.inf).values
            others = stated.of_assets([EVERY_OTHER]).as_of(self.days, np.inf).values
            self._standing[factor] = np.where(np.isnan(own), others, own)
        return self._standing[factor]

    def of(self, factor: str, category: str = NUMERIC) -> Exposure:
        """A numeric factor, or the weight in a category. A number may serve as a category too."""
        values = self.standing(factor)
        name = factor
        if category != NUMERIC:
            known = self.categories[factor]
            code = known.index(category) if category in known else float(category)
            values = np.where(np.isnan(values), np.nan, values == code)
            name = f"{factor}={category}"
        constant = np.broadcast_to(values[-1].copy(), values.shape)  # It takes one row's memory.
        is_constant = np.array_equal(values, constant, equal_nan=True)
        return Exposure(name, constant if is_constant else values)

    def named(self, group: str) -> list[tuple[str, str]]:
        """The factors and categories that a group of --limits stands for."""
        meanings = list(self._meanings(group))
        if len(meanings) > 1:
            options = listed(meaning for meaning, _ in meanings)
            raise InputError(
                f"--limits: the group {group!r} could mean any of {options}. Pick one."
            )
        return meanings[0][1] if meanings else []

    def _meanings(self, group: str) -> Iterator[tuple[str, list[tuple[str, str]]]]:
        for factor, categories in self.categories.items():
            if same_word(group, factor):
                yield factor, [(factor, category) for category in categories]
            for category in categories:
                spelt_out = f"{factor}={category}"
                if category and (same_word(group, category) or same_word(group, spelt_out)):
                    yield spelt_out, [(factor, category)]
            head, _, code = group.partition("=")
            is_code = categories == [NUMERIC] and same_word(head, factor) and code.isdecimal()
            if is_code and (self.stated(factor).values == float(code)).any():
                yield group, [(factor, code)]

    def bounded_by(self, limit: Limit, group: str) -> Iterator[Exposure]:
        found = self.named(group)
        if not found:
            words = [word for each in self.categories.items() for word in (each[0], *each[1])]
            raise InputError(
                f"--limits: no asset is in the group {group!r}, and --exposures has no such factor "
                f"or category.{suggest(group, filter(None, words))}"
            )
        for factor, category in found:
            largest = max(abs(limit.min or 0), abs(limit.max or 0))
            if category != NUMERIC and largest >= SURELY_PERCENT:
                raise InputError(
                    f"--limits: a bound of {largest:g} on {group} is {largest:.0%} of the "
                    f"portfolio. For a percentage, write {largest:g}% or {largest / 100:g}."
                )
            exposure = self.of(factor, category)._replace(min=limit.min, max=limit.max)
            if category == NUMERIC:
                notices.announce(*unit_warnings(exposure))
            yield exposure


def limited_exposures(
    limits: Sequence[Limit], given: Input | None, days: np.ndarray, assets: Sequence[str]
) -> tuple[Exposure, ...]:
    """The exposures that the limits bound."""
    on_factors = [(limit, limit.factor) for limit in limits if limit.factor is not None]
    if given is None:
        if on_factors:
            raise InputError(
                f"--limits: no asset is in the group {on_factors[0][1]!r}. List its members there, "
                "or give --exposures with a factor or a category of that name."
            )
        return ()
    exposures = Exposures(given, days, assets)
    for limit in limits:
        group = limit.name.removeprefix("group ")
        if limit.assets and group != limit.name and exposures.named(group):
            raise InputError(
                f"--limits lists members of the group {group!r}, which --exposures has too. Rename "
                "the group, or take its members out of --limits."
            )
    return tuple(each for pair in on_factors for each in exposures.bounded_by(*pair))


def renamed(given: Input, name_now: Callable[[str], str]) -> Input:
    """The input with each asset under another name. Columns that then meet become one."""
    keys = [str(key._replace(asset=name_now(key.asset))) for key in Key.all_of(given)]
    if tuple(keys) == given.assets:
        return given
    places = {key: place for place, key in enumerate(dict.fromkeys(keys))}
    values = np.full((len(given.values), len(places)), np.nan)
    for key, cells in zip(keys, given.values.T, strict=True):
        values[:, places[key]] = np.where(np.isnan(cells), values[:, places[key]], cells)
    return replace(given, values=values, assets=tuple(places))


def differ(stored: Input, given: Input, days: np.ndarray, assets: Sequence[str]) -> bool:
    """Whether a newer input gives another value, on any of ``days``, where both give one."""
    old = Exposures(stored, days, assets)
    new = Exposures(given, days, assets)
    for factor in old.categories.keys() & new.categories.keys():
        was = old.standing(factor)
        now = new.standing(factor)
        known = ~np.isnan(was) & ~np.isnan(now)
        if NUMERIC in (*old.categories[factor], *new.categories[factor]):
            same = old.categories[factor] == new.categories[factor]
            same = same and np.array_equal(was[known], now[known])
        else:
            words_were = np.array(old.categories[factor])[was[known].astype(int)]
            words_are = np.array(new.categories[factor])[now[known].astype(int)]
            same = np.array_equal(words_were, words_are)
        if not same:
            return True
    return False


def continued(stored: Input, given: Input, today: np.ndarray) -> Input:
    """What was stored before ``today``, an array of one day, and then what is given for it."""
    assert stored.dates is not None
    keys = Key.all_of(given)
    assets = list(dict.fromkeys(key.asset for key in keys))
    places = {asset: place for place, asset in enumerate(assets)}
    exposures = Exposures(given, today, assets)
    values = np.full((1, len(keys)), np.nan)
    for column, key in enumerate(keys):
        value = exposures.standing(key.factor)[0, places[key.asset]]
        if key.category == NUMERIC:
            values[0, column] = value
        elif value == exposures.categories[key.factor].index(key.category):
            values[0, column] = 1
    past = stored.rows(slice(int(stored.dates.searchsorted(today[0]))))
    return replace(given, values=values, dates=today).filled_from(past)
