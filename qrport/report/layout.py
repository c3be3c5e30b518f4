"""Fits a figure's grid of panels around its text.

Matplotlib's constrained and tight layouts measure every artist, and each made `report` 1.2 s (25%)
slower, for five strategies and two window sizes. Only the text that can be long is measured here.
Lengths are in points.
"""

import math
from collections.abc import Iterable

from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.legend import Legend
from matplotlib.text import Text
from matplotlib.textpath import text_to_path

INCH = 72
EDGE = 6
LINE = 14  # Of text, with the space around it.
TICKS = 10  # A tick mark, and the space up to its label.
NARROWEST = 60  # Of a panel.
HANDLE = 36  # A legend's sample of a line, and its margins.
SLACK = 1.06  # Text is drawn a little wider than its outlines measure.
LOWEST = 2 * LINE  # Of a panel.
LEGEND_COLUMNS = 4
LEGEND_CHARACTERS = 150  # That fit across a figure,
HANDLE_CHARACTERS = 8  # and that the sample of a line takes.


def legend_columns(names: Iterable[str]) -> int:
    """The columns of a legend over a figure: fewer for longer names."""
    longest = max(map(len, names), default=0) + HANDLE_CHARACTERS
    return min(max(LEGEND_CHARACTERS // longest, 1), LEGEND_COLUMNS)


def widest(texts: Iterable[Text]) -> float:
    """The width of the widest text."""
    fonts = {text.get_text(): text.get_fontproperties() for text in texts}
    measure = text_to_path.get_text_width_height_descent
    widths = (measure(words, font, ismath=False)[0] for words, font in fonts.items())
    return SLACK * max(widths, default=0)


def room_left(panel: Axes) -> float:
    """The width of a panel's vertical axis, with its ticks and label."""
    label = LINE if panel.get_ylabel() else 0
    return widest(panel.get_yticklabels()) + TICKS + label


def room_right(legend: Legend | None) -> float:
    """The width of a legend beside a panel, or else of the last tick's overhang."""
    if legend is None or legend.get_in_layout():  # Then it is inside the panel.
        return TICKS
    return widest(legend.get_texts()) + HANDLE


def room_above(figure: Figure) -> float:
    """The height of the figure's own legend, or of its colour bar."""
    bars = [axes for axes in figure.axes if not axes.get_subplotspec()]
    bar_share = max((1 - bar.get_position().y0 for bar in bars), default=0)
    rows = 0
    for legend in figure.legends:
        names = [text.get_text() for text in legend.get_texts()]
        rows += math.ceil(len(names) / legend_columns(names))
    legend_height = rows * LINE + EDGE if rows else 0
    return bar_share * INCH * figure.get_figheight() + legend_height


def fit_width(figure: Figure, panels: list[Axes], across: int) -> None:
    """Sets the side margins and the gaps between columns. Long names widen the figure."""
    outer = []
    inner = []
    for panel in panels:
        place = panel.get_subplotspec()
        if place and place.is_first_col():
            outer.append(room_left(panel))
        else:
            inner.append(room_left(panel))
    left = EDGE + max(outer)
    gap = EDGE + max(inner, default=0)
    right = EDGE + max(room_right(panel.get_legend()) for panel in panels)
    margins = left + right + gap * (across - 1)

    titles = [panel.title for panel in panels]
    axis_labels = [panel.xaxis.label for panel in panels]
    narrowest = max(widest(titles + axis_labels), NARROWEST)
    width = max(INCH * figure.get_figwidth(), margins + across * narrowest)
    panel_width = (width - margins) / across
    figure.set_figwidth(width / INCH)
    figure.subplots_adjust(left=left / width, right=1 - right / width, wspace=gap / panel_width)


def fit_height(figure: Figure, panels: list[Axes], down: int) -> None:
    """Sets the top and bottom margins and the gaps between rows. The figure grows if it must."""
    heading = LINE + EDGE if any(panel.get_title() for panel in panels) else EDGE
    footing = TICKS + 2 * LINE if any(panel.get_xlabel() for panel in panels) else EDGE
    top = EDGE + heading + room_above(figure)
    bottom = footing + LINE * len(figure.get_supxlabel().splitlines())
    gap = heading + footing
    margins = top + bottom + gap * (down - 1)

    height = max(INCH * figure.get_figheight(), margins + down * LOWEST)
    panel_height = (height - margins) / down
    figure.set_figheight(height / INCH)
    figure.subplots_adjust(bottom=bottom / height, top=1 - top / height, hspace=gap / panel_height)


def arrange(figure: Figure) -> None:
    """Places a figure's panels so that no text leaves the figure or meets another panel."""
    places = {panel: place for panel in figure.axes if (place := panel.get_subplotspec())}
    panels = list(places)
    down, across = places[panels[0]].get_gridspec().get_geometry()
    fit_width(figure, panels, across)
    fit_height(figure, panels, down)
