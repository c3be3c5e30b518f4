"""Settings, as frozen dataclasses whose fields carry the names of the command-line flags."""

import math
import re
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, fields
from datetime import UTC, datetime
from importlib.util import find_spec
from typing import Any, get_origin
from zoneinfo import ZoneInfo

from qrport.commission import parse_commission
from qrport.errors import InputError
from qrport.size_limits import MAX_DATES

KINDS = (
    *("auto", "returns", "percent", "bps"),
    *("log-returns", "percent-log-returns", "gross", "prices"),
)
DELIMITERS = {"comma": ",", "semicolon": ";", "tab": "\t", "bar": "|", "space": " "}
PERIOD_SIDES = ("start", "end")
REPEATS = ("first", "last")
DATE_ORDERS = ("dmy", "mdy", "ymd")
DECIMALS = ("point", "comma")
CALIBRATIONS = ("first", "full")
CALENDARS = ("daily", "weekly", "monthly", "quarterly", "yearly")
REFUSALS = (
    *("spelling", "price", "split", "equity", "holdings", "turnover"),
    *("absent", "history", "payout", "strict", "withdrawal"),
)
ABSENT_RULES = ("keep", "sell", "refuse")
SOLVERS = ("highs", "pivot")
FIGURE_FORMATS = ("svg", "pdf", "png")
ACCOUNT_SETTINGS = ("lot", "min_trade", "cash_buffer", "commission", "impact", "max_participation")
NumberOrTable = Any  # A number; or a file, a table or a mapping of them.
RISK_LEVELS = (0.05, 0.01)
LEAST_RISK_LEVEL = 0.001
MOST_RISK_LEVEL = 0.25
DEFAULT_WINDOWS = (500, 1000)
# Far past any gain in precision; more would only exhaust memory or patience.
MOST_DRAWS = 10_000_000
MOST_RESAMPLES = 100_000
MOST_SAMPLES = 1_000_000
FEWEST_DRAWS = 100
SURELY_PERCENT = 2  # Nobody bounds a weight at 200%.
MOST_CAPITAL = 1e15  # Past this, a float no longer counts whole units of money.
MOST_ROWS = 10**9  # As a count of rows, more than any data has: this many means "never".


def check(settings: object, name: str, holds: bool, expected: str) -> None:
    if not holds:
        value = getattr(settings, name)
        raise InputError(f"--{name.replace('_', '-')} must be {expected}, not {value!r}.")


def check_choice(
    settings: object, name: str, choices: tuple[str, ...], unset: bool = False
) -> None:
    value = getattr(settings, name)
    check(settings, name, value in choices or (unset and value is None), " or ".join(choices))


def check_at_least(settings: object, least: float, *names: str) -> None:
    for name in names:
        value = getattr(settings, name)
        check(settings, name, value is None or least <= value < math.inf, f"{least} or more")


def check_at_most(settings: object, most: float, *names: str) -> None:
    for name in names:
        value = getattr(settings, name)
        check(settings, name, value is None or value <= most, f"at most {most:,}")


def plain(value: Any) -> Any:
    """A NumPy scalar as Python's, which can be compared with stored settings and stored."""
    is_numpy_scalar = type(value).__module__ == "numpy" and getattr(value, "ndim", 1) == 0
    return value.item() if is_numpy_scalar else value


def is_number(value: object) -> bool:
    return isinstance(value, int | float)


def normalise(settings: Any) -> None:
    """Lets callers give NumPy scalars, and a list or one value where a tuple is kept."""
    for each in fields(settings):
        value = plain(getattr(settings, each.name))
        if isinstance(value, Mapping) or hasattr(value, "columns"):
            continue  # A table of limits or members, which the workflows read.
        if get_origin(each.type) is tuple:
            alone = isinstance(value, str) or not isinstance(value, Iterable)
            value = (value,) if alone else tuple(map(plain, value))
        elif each.type in (int, int | None) and value is not None:
            whole = isinstance(value, int | float) and value % 1 == 0
            check(settings, each.name, whole, "a whole number")
            value = int(value)
        object.__setattr__(settings, each.name, value)


def window_size(window: Any) -> int:
    if not isinstance(plain(window), int):
        raise InputError(f"A window must be a whole number of rows, not {window!r}.")
    return int(window)


def risk_levels(given: Any) -> tuple[float, ...]:
    levels = tuple(dict.fromkeys(given if isinstance(given, Iterable) else [given]))
    wrong = [
        each
        for each in levels
        if not (is_number(each) and LEAST_RISK_LEVEL <= each <= MOST_RISK_LEVEL)
    ]
    if wrong or not levels:
        raise InputError(
            f"--risk-level must be from {LEAST_RISK_LEVEL} to {MOST_RISK_LEVEL}, such as 0.01 for "
            f"99% confidence, not {wrong[0] if wrong else given!r}."
        )
    return levels


def is_date_format(pattern: str | None) -> bool:
    if pattern is None or pattern in ("unix", "excel"):
        return True
    try:
        datetime.strptime(datetime.now(UTC).strftime(pattern), pattern)
    except (ValueError, re.error):
        return False
    return "%y" in pattern.lower()


def is_time_zone(name: str | None) -> bool:
    try:
        return name is None or bool(ZoneInfo(name))
    except (LookupError, ValueError, OSError):
        return False


@dataclass(frozen=True, kw_only=True)
class ReadOptions:
    """How to read a data file. Whatever is left unset is worked out from the file, or refused."""

    kind: str = "auto"
    start: str | None = None
    end: str | None = None
    assets: tuple[str, ...] = ()
    column: str | None = None
    table: str | None = None
    date_order: str | None = None
    decimal: str | None = None
    encoding: str | None = None
    strict: bool = False
    date_column: str | None = None
    ticker_column: tuple[str, ...] = ()
    wide: bool = False
    corrections: Any = None  # A file or a table, as `load --suspects` writes.
    header_row: int | None = None  # Counted from 1. With 0, there is none.
    last_row: int | None = None
    delimiter: str | None = None
    transpose: bool = False
    missing: tuple[str, ...] = ()
    date_format: str | None = None
    timezone: str | None = None
    dated_by: str | None = None
    repeats: str | None = None
    skip_absent: bool = False

    def __post_init__(self) -> None:
        normalise(self)
        for name in ("assets", "ticker_column", "missing"):
            object.__setattr__(self, name, tuple(map(str, getattr(self, name))))
        check(self, "wide", not (self.wide and self.column), "left out with --column")
        check_choice(self, "kind", KINDS)
        check_choice(self, "date_order", DATE_ORDERS, unset=True)
        check_choice(self, "decimal", DECIMALS, unset=True)
        try:
            b"\0\0\0\0".decode(self.encoding or "utf-8")
        except (LookupError, ValueError):
            check(self, "encoding", False, "a text encoding such as utf-8 or cp1252")
        check_at_least(self, 0, "header_row")
        check_at_least(self, (self.header_row or 0) + 1, "last_row")
        check_choice(self, "delimiter", tuple(DELIMITERS), unset=True)
        check_choice(self, "dated_by", PERIOD_SIDES, unset=True)
        check_choice(self, "repeats", REPEATS, unset=True)
        check(self, "date_format", is_date_format(self.date_format), "like %d.%m.%Y, unix or excel")
        check(self, "timezone", is_time_zone(self.timezone), "a zone such as Europe/London")


@dataclass(frozen=True)
class SideFile:
    """A side file or table, with what is declared of it. ``FILE:COLUMN,unit=…`` says the same."""

    source: Any
    column: str | None = None
    unit: str | None = None
    read: ReadOptions | None = None


@dataclass(frozen=True)
class Limit:
    """Bounds on the summed weight of some assets: one asset, or a named group.

    One with a ``factor`` has no assets. It bounds that factor or category of the exposures.
    """

    name: str
    assets: tuple[str, ...]
    min: float | None = None
    max: float | None = None
    factor: str | None = field(default=None, repr=False)

    def __post_init__(self) -> None:
        normalise(self)


@dataclass(frozen=True)
class Membership:
    """A spell in the index, from ``start`` to ``end`` inclusive, as YYYY-MM-DD. None is open."""

    asset: str
    start: str | None = None
    end: str | None = None


@dataclass(frozen=True, kw_only=True)
class Settings:
    """Everything besides the data, the strategy and the window size that decides the weights."""

    every: str = "daily"
    calibration: str = "first"
    draws: int = 10_000
    seed: int = 0
    max_gap: int = 5
    stale_rows: int = 10
    cash_column: tuple[str, ...] = ()
    membership: tuple[Membership, ...] = ()
    limits: tuple[Limit, ...] = ()
    signal_age: int = 35

    def __post_init__(self) -> None:
        normalise(self)
        every = "daily" if str(self.every) == "1" else str(self.every)
        object.__setattr__(self, "every", every)
        counted = every.isascii() and every.isdigit() and 0 < float(every) <= MOST_ROWS
        expected = f"{', '.join(CALENDARS)} or a number of rows"
        check(self, "every", counted or self.every in CALENDARS, expected)
        check_choice(self, "calibration", CALIBRATIONS)
        expected = f"from {FEWEST_DRAWS} to {MOST_DRAWS:,}"
        check(self, "draws", FEWEST_DRAWS <= self.draws <= MOST_DRAWS, expected)
        object.__setattr__(self, "cash_column", tuple(map(str, self.cash_column)))
        check_at_least(self, 0, "seed", "max_gap", "stale_rows", "signal_age")
        check_at_most(self, MOST_ROWS, "max_gap", "stale_rows", "signal_age")


@dataclass(frozen=True, kw_only=True)
class Compute:
    """Where and how windows are solved. None of it changes a result."""

    solver: str = "highs"
    jobs: int | None = 1  # None: one worker a core.
    scheduler: str | None = None

    def __post_init__(self) -> None:
        normalise(self)
        check_choice(self, "solver", SOLVERS)
        check_at_least(self, 1, "jobs")
        if self.solver == "pivot" and find_spec("numba") is None:
            raise InputError(
                "--solver pivot needs numba. Install it with the 'fast' extra: "
                "pip install '.[fast]' in the qrport folder, or pip install numba."
            )


def check_sizing(settings: Any) -> None:
    """Checks the settings that size orders, for a real account or a simulated one."""
    check_at_least(settings, 0, "min_trade")
    check(settings, "lot", 0 < settings.lot < math.inf, "above 0")
    check(settings, "cash_buffer", 0 <= settings.cash_buffer < 1, "a share of wealth, such as 0.02")
    share = settings.max_participation
    is_share = share is None or 0 < share <= 1
    check(settings, "max_participation", is_share, "a share of volume, such as 0.05")
    parse_commission(settings.commission)


@dataclass(frozen=True, kw_only=True)
class EvaluationSettings:
    """How weights are turned into performance. None of it needs a refit."""

    split: tuple[str, ...] = ()
    alpha: float = 0.1
    psi: float = 0.9
    cost_bps: NumberOrTable = 0.0
    borrow_bps: NumberOrTable = 0.0
    risk_free: NumberOrTable = 0.0
    lag: int = 0
    periods_per_year: float | None = None
    baseline: str | None = None
    bootstrap: int = 1000
    formula_draws: int = 0
    benchmark: Any = None  # A file, a table or the name of a column.
    capital: tuple[float, ...] = ()  # With any, accounts are simulated. The first is reported.
    lot: float = 1
    min_trade: float = 0.0
    cash_buffer: float = 0.0
    commission: str | None = None
    impact: float = 0.0
    max_participation: float | None = None
    flows: Any = None  # A file, a table or a mapping of amounts by date.
    risk_level: tuple[float, ...] = RISK_LEVELS
    start: str | None = None
    end: str | None = None
    common: bool = False

    @property
    def has_costs(self) -> bool:
        return bool(self.cost_bps or self.borrow_bps or self.commission or self.impact)

    def _check_account(self) -> None:
        for amount in self.capital:
            if not (is_number(amount) and 0 < amount <= MOST_CAPITAL):
                raise InputError(
                    f"--capital must be above 0 and at most {MOST_CAPITAL:g}, not {amount!r}."
                )
        object.__setattr__(self, "capital", tuple(dict.fromkeys(map(float, self.capital))))
        check_sizing(self)
        check_at_least(self, 0, "impact")
        check(self, "flows", not is_number(self.flows), "a file or a table of dates and amounts")
        for name in () if self.capital else ACCOUNT_SETTINGS:
            if getattr(self, name) != getattr(EvaluationSettings, name):
                flag = name.replace("_", "-")
                raise InputError(f"--{flag} is for a simulated account, which needs --capital.")

    def __post_init__(self) -> None:
        if self.capital is None:
            object.__setattr__(self, "capital", ())
        normalise(self)
        self._check_account()
        object.__setattr__(self, "risk_level", risk_levels(self.risk_level))
        for name in ("start", "end"):
            if getattr(self, name) is not None:
                object.__setattr__(self, name, str(getattr(self, name)))
        for name in ("alpha", "psi"):
            check(self, name, 0 < getattr(self, name) < 1, "between 0 and 1")
        numbers = [name for name in ("cost_bps", "borrow_bps") if is_number(getattr(self, name))]
        check_at_least(self, 0, *numbers, "lag")
        check_at_most(self, MOST_ROWS, "lag")
        check_at_least(self, 1, "periods_per_year")
        check_at_most(self, MAX_DATES, "periods_per_year")
        for name, most in (("bootstrap", MOST_RESAMPLES), ("formula_draws", MOST_DRAWS)):
            draws = getattr(self, name)
            allowed = draws == 0 or FEWEST_DRAWS <= draws <= most
            check(self, name, allowed, f"0, or from {FEWEST_DRAWS} to {most:,}")
        check(
            self,
            "risk_free",
            not is_number(self.risk_free) or abs(self.risk_free) < 1,
            "a yearly decimal, such as 0.02 for 2%",
        )


@dataclass(frozen=True, kw_only=True)
class Trading:
    """How a rebalance turns targets into orders, and when it refuses to."""

    max_age: int | None = None
    max_turnover: float | None = None
    lot: float = 1
    min_trade: float = 0.0
    cost_bps: float = 0.0
    recalibrate: bool = False
    dry_run: bool = False
    cash: float | None = None
    cash_buffer: float = 0.0
    withdraw: float = 0.0
    buy_only: bool = False
    split_crossing: bool = False
    replace_orders: bool = False
    accept: tuple[str, ...] = ()
    keep: tuple[str, ...] = ()
    absent: str = "sell"
    amend: bool = False
    holdings_columns: str | Mapping[str, str] | None = None
    commission: str | None = None
    max_participation: float | None = None

    @property
    def keeps_absent(self) -> bool:
        return self.absent == "keep" or self.buy_only

    def accepts(self, refusal: str, date: str) -> bool:
        return f"{refusal}:{date}" in self.accept

    def __post_init__(self) -> None:
        normalise(self)
        object.__setattr__(self, "keep", tuple(map(str, self.keep)))  # A ticker may be a number.
        check_choice(self, "absent", ABSENT_RULES)
        check_at_least(self, 0, "max_age", "max_turnover", "cost_bps", "withdraw")
        check_sizing(self)
        check(self, "cash", self.cash is None or math.isfinite(self.cash), "an amount of money")
        for text in self.accept:
            if not re.fullmatch(rf"({'|'.join(REFUSALS)}):\d{{4}}-\d\d-\d\d", text):
                raise InputError(
                    f"--accept must be NAME:YYYY-MM-DD, not {text!r}. The names are "
                    f"{', '.join(REFUSALS)}."
                )


@dataclass(frozen=True, kw_only=True)
class Simulation:
    """The size of the Monte Carlo study."""

    samples: int = 1000
    periods: int = 500
    skewness: float = 0.02
    seed: int = 0

    def __post_init__(self) -> None:
        normalise(self)
        check_at_least(self, 1, "samples")
        check_at_most(self, MOST_SAMPLES, "samples")
        check_at_least(self, 3, "periods")
        check_at_most(self, MAX_DATES, "periods")
        check_at_least(self, 0, "seed")
        check(self, "skewness", 0 < self.skewness < math.inf, "above 0; both signs are run")
