import logging

import pytest

from qrport.cli.hints import PivotHint
from qrport.solvers import compiled


@pytest.mark.parametrize(
    ("resumed", "seconds", "expected"), [(0, 10, ["100"]), (0, 5, []), (500, 10, [])]
)
def test_pivot_is_suggested_once_and_only_for_over_a_minute(caplog, resumed, seconds, expected):
    clock = iter(range(0, 1000, seconds))
    hint = PivotHint(applies=True, clock=lambda: next(clock))
    with caplog.at_level(logging.INFO):
        for done in range(resumed, 1001, 100):
            hint(done, 1000)
    assert [message.split()[4] for message in caplog.messages] == expected


def test_compiling_is_announced_only_without_a_cache(cli, data, here, monkeypatch):
    line = f"fit {data} -w 50 --solver pivot -s"
    cli(f"{line} qr:0.5")  # Into the real cache, which numba settles on at its first use.
    assert compiled.is_compiled()
    monkeypatch.setenv("NUMBA_CACHE_DIR", str(here))
    monkeypatch.setattr(
        "qrport.backtest.engine.explain_the_wait", compiled.explain_the_wait.__wrapped__
    )
    assert "Compiling" not in cli(f"{line} ols").stderr
    assert "Compiling" in cli(f"{line} qr:0.5").stderr
