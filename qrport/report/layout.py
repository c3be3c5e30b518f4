"""Fits a figure's grid of panels around its text.

Matplotlib's own layouts measure every artist several times over, which was most of a report's time.
Only the text that can be long is measured here. Lengths are in points.
"""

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
LEGEND_COLUMNS = 4


def widest(texts: Iterable[Text]) -> float:
    fonts = {text.get_text(): text.get_fontproperties() for text in texts}
    measure = text_to_path.get_text_width_height_descent
    widths = (measure(words, font, False)[0] for words, font in fonts.items())
    return SLACK * max(widths, default=0)


def room_left(panel: Axes) -> float:
    return widest(panel.get_yticklabels()) + TICKS + LINE * bool(panel.get_ylabel())


def room_right(legend: Legend | None) -> float:
    if legend is None or legend.get_in_layout():  # Then it is inside the panel.
        return TICKS
    return widest(legend.get_texts()) + HANDLE


def room_above(figure: Figure) -> float:
    """For the figure's own legend, or a colour bar."""
    bars = [1 - bar.get_position().y0 for bar in figure.axes if not bar.get_subplotspec()]
    rows = sum(-(-len(legend.get_texts()) // LEGEND_COLUMNS) for legend in figure.legends)
    return max(bars, default=0) * INCH * figure.get_figheight() + rows * LINE + EDGE * bool(rows)


def arrange(figure: Figure) -> None:
    places = {panel: spec for panel in figure.axes if (spec := panel.get_subplotspec())}
    down, across = next(iter(places.values())).get_gridspec().get_geometry()
    lefts = {panel: room_left(panel) for panel in places}
    left = EDGE + max(lefts[panel] for panel, spec in places.items() if spec.is_first_col())
    inner = (lefts[panel] for panel, spec in places.items() if not spec.is_first_col())
    beside = EDGE + max(inner, default=0)
    right = EDGE + max(room_right(panel.get_legend()) for panel in places)

    heading = LINE + EDGE if any(panel.get_title() for panel in places) else EDGE
    footing = TICKS + 2 * LINE if any(panel.get_xlabel() for panel in places) else EDGE
    top = EDGE + heading + room_above(figure)
    bottom = footing + LINE * len(figure.get_supxlabel().splitlines())

    margins = left + right + beside * (across - 1)
    # Long names widen the figure, where they would squeeze a panel below its own text.
    narrowest = widest(text for panel in places for text in (panel.title, panel.xaxis.label))
    width = max(INCH * figure.get_figwidth(), margins + across * max(narrowest, NARROWEST))
    height = INCH * figure.get_figheight()
    between = heading + footing
    panel_width = (width - margins) / across
    panel_height = max((height - top - bottom - between * (down - 1)) / down, 2 * LINE)
    height = top + bottom + down * panel_height + between * (down - 1)
    figure.set_size_inches(width / INCH, height / INCH)
    figure.subplots_adjust(
        left / width,
        bottom / height,
        1 - right / width,
        1 - top / height,
        beside / panel_width,
        between / panel_height,
    )
