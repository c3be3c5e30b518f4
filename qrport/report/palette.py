"""One colour and one short name for each strategy, in every figure and table of a report."""

import re
from collections import Counter
from collections.abc import Iterable, Mapping
from itertools import cycle

import matplotlib
from matplotlib.colors import to_hex

from qrport.evaluation.realised import BENCHMARK
from qrport.strategies.strategy import Strategy
from qrport.text import printable

RAMPS = {"qr": "Blues", "pqr": "YlOrRd"}
# Where a level lies on its ramp. The start of a ramp is too pale to see on white.
PALEST = 0.28
SHADE_PER_LEVEL = 0.75
FIXED = {"ols": "#1b9e77", "lasso": "#7b3294", "ew": "#8a8a8a"}
PRESET_COLOUR = "#d6006f"
BENCHMARK_COLOUR = "#000000"
SPARE = (
    *("#17becf", "#8c564b", "#9a9a00", "#66a61e", "#ff7f0e", "#b39ddb", "#f4a6c0", "#e6ab02"),
    *("#005f5f", "#a6761d", "#7f7fff", "#800040", "#80cbc4", "#c9b79c"),
)


def usual_colour(strategy: Strategy) -> str | None:
    """The colour of a strategy's kind, if it has one. QR and PQR are darker at higher levels."""
    if strategy.label == BENCHMARK:
        return BENCHMARK_COLOUR
    if strategy.stands_for:
        return PRESET_COLOUR
    model = strategy.only_model
    if model is None:
        return None
    if model.kind in RAMPS:
        ramp = matplotlib.colormaps[RAMPS[model.kind]]
        return to_hex(ramp(PALEST + SHADE_PER_LEVEL * model.levels[0]))
    return FIXED.get(model.kind)


def short_names(labels: Iterable[str]) -> dict[str, str]:
    """Each label without its λ, unless that is all that tells it from another."""
    names = {label: printable(re.sub(r",lambda=[^,]*", "", label)) for label in labels}
    uses = Counter(names.values())
    return {label: name if uses[name] == 1 else printable(label) for label, name in names.items()}


class Palette:
    """The colours and short names of a report's strategies, by label."""

    def __init__(
        self, strategies: Iterable[Strategy], names: Mapping[str, str] | None = None
    ) -> None:
        by_label = {(names or {}).get(each.label, each.label): each for each in strategies}
        spare = cycle(SPARE)
        self.colours: dict[str, str] = {}
        for label, strategy in by_label.items():
            colour = usual_colour(strategy)
            if colour is None or colour in self.colours.values():
                colour = next(spare)
            self.colours[label] = colour
        self.names = short_names(by_label)
