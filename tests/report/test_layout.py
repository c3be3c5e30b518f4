"""Matplotlib's own measures of the drawn text are the judge."""

import itertools

import pytest
from matplotlib.backends.backend_agg import FigureCanvasAgg

import qrport
from qrport.report import layout, plot

LONG = "mqr:0.1/0.5/0.9,weights=1/2/3,lambda=0.002,speed=0.05,band=0.001,min=-0.25,max=0.5"


@pytest.mark.parametrize("more", [[], [LONG, "qr:0.1", "qr:0.9", "lasso", "pqr:auto,lookback=20"]])
def test_no_text_leaves_its_figure_or_meets_another_panel(returns, tmp_path, monkeypatch, more):
    checked = []

    def arrange_and_check(figure):
        layout.arrange(figure)
        renderer = FigureCanvasAgg(figure).get_renderer()
        figure.draw(renderer)
        parts = [*figure.axes, *figure.legends, *figure.texts]
        boxes = [part.get_tightbbox(renderer) for part in parts]
        beside = [panel.get_legend() for panel in figure.axes if panel.get_legend()]
        for box in [*boxes, *(legend.get_window_extent(renderer) for legend in beside)]:
            assert figure.bbox.contains(*box.min)
            assert figure.bbox.contains(*box.max)
        assert not any(one.overlaps(other) for one, other in itertools.combinations(boxes, 2))
        checked.append(figure)

    monkeypatch.setattr(plot, "arrange", arrange_and_check)
    run = qrport.rollwindow(returns, ["pqr:0.9", "ew", *more], 100)
    qrport.write_report(run, qrport.EvaluationSettings(cost_bps=5), output=tmp_path / "report")
    assert len(checked) >= 7
