"""Sweeps: braces in a spec, the keys that vary among strategies, and their short names."""

import math
import re
from collections import Counter
from collections.abc import Iterable, Mapping
from dataclasses import replace
from itertools import product
from typing import NamedTuple

from qrport.errors import InputError
from qrport.strategies.syntax import Spec, split_name
from qrport.text import listed

MOST_STRATEGIES = 200
BRACES = re.compile(r"\{([^{}]*)\}")
LEVEL = "level"  # As a key, the part of a spec after its colon.


def expanded(text: str) -> list[str]:
    """A spec for each way to choose one alternative in each pair of braces."""
    pieces = BRACES.split(text)
    fixed = pieces[::2]
    choices = [[word.strip() for word in piece.split(",")] for piece in pieces[1::2]]
    if any(set(piece) & set("{}") for piece in fixed):
        raise InputError(f"Strategy {text!r}: its braces do not pair up, or are nested.")
    if not choices:
        return [text]
    if (count := math.prod(map(len, choices))) > MOST_STRATEGIES:
        raise InputError(
            f"Strategy {text!r} is {count:,} strategies; the limit is {MOST_STRATEGIES}."
        )
    specs = []
    for chosen in product(*choices):
        joined = "".join(part + word for part, word in zip(fixed, [*chosen, ""], strict=True))
        spec, name = split_name(",".join(filter(None, joined.split(","))))
        # A name without braces of its own would be the same for all.
        if name and split_name(BRACES.sub("{}", text))[1] == name:
            name = " ".join(filter(None, [name, *chosen]))
        specs.append(f"{spec},name={name}" if name else spec)
    if len({split_name(spec)[0] for spec in specs}) < len(set(specs)):
        raise InputError(f"Strategy {text!r} gives one strategy several names.")
    return specs


def all_expanded(texts: Iterable[str]) -> list[str]:
    typed = list(map(str, texts))
    specs = list(dict.fromkeys(spec for text in typed for spec in expanded(text)))
    if len(specs) > max(MOST_STRATEGIES, len(typed)):
        raise InputError(
            f"The braces make {len(specs):,} strategies; the limit is {MOST_STRATEGIES}."
        )
    return specs


def check_names(labels: Iterable[str]) -> None:
    """Refuses a name that would stand for two strategies."""
    names = Counter(split_name(label)[1] or label for label in set(labels))
    if twice := [name for name, count in names.items() if count > 1]:
        raise InputError(f"The name {listed(map(repr, twice))} is given to more than one strategy.")


def keys_of(label: str) -> tuple[str, dict[str, str]]:
    """A spec's kind, and its level and other keys as they were typed."""
    spec = Spec.split(split_name(label)[0])
    return spec.kind, {**({LEVEL: spec.level} if spec.level else {}), **spec.options}


class ShortNames(NamedTuple):
    """What tables and legends call each strategy, and the keys that those names leave out."""

    by_label: Mapping[str, str]
    shared: str = ""


def short_names(fitted: Iterable[str], others: Iterable[str]) -> ShortNames:
    """Each strategy's own name; or else its spec, less the keys that all ``fitted`` ones have."""
    specs = {label: Spec.split(split_name(label)[0]) for label in fitted}
    pairs = [list(spec.options.items()) for spec in specs.values()]
    shared = (
        dict(pair for pair in pairs[0] if all(pair in own for own in pairs))
        if len(pairs) > 1
        else {}
    )
    plain = {label: split_name(label)[1] or label for label in (*specs, *others)}
    names = plain | {
        label: str(spec.without(shared)) for label, spec in specs.items() if plain[label] == label
    }
    if len(set(names.values())) < len(names) or names == plain:
        return ShortNames(plain)
    return ShortNames(names, str(replace(Spec(""), options=shared)).removeprefix(","))
