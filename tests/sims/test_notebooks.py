"""What a user sees who works interactively: progress, and readable values."""

import sys
import types

import numpy as np
from cases import study

import intervals
import sims
from sims import _progress


def test_a_notebook_gets_a_bar_that_goes_when_the_run_ends(monkeypatch):
    shown = []

    def update(forms, raw):
        shown.append(forms["text/html"])

    def display(forms, raw, display_id):
        update(forms, raw)
        return types.SimpleNamespace(update=update)

    shell = types.SimpleNamespace(kernel=None)
    monkeypatch.setitem(sys.modules, "IPython", types.SimpleNamespace(get_ipython=lambda: shell))
    monkeypatch.setitem(sys.modules, "IPython.display", types.SimpleNamespace(display=display))
    monkeypatch.setattr("sims._progress._REDRAW_SECONDS", 0)
    sims.run(study(n=[5, 9], replications=1000))
    assert "<progress" in shown[0] and shown[-1] == ""


def test_an_interval_shows_the_digits_that_its_width_needs():
    far = intervals.Interval(1e9 + 0.5, 1e9 + 0.123456, 1e9 + 0.9)
    assert repr(far) == "Interval(estimate=1000000000.5, low=1000000000.123, high=1000000000.9)"
    named = intervals.Interval(
        np.array([1, 20.0]), np.array([0.5, -np.inf]), np.array([1.5, 30]), ("a", "slope")
    )
    assert repr(named).splitlines() == [
        "       estimate   low  high",
        "a             1   0.5   1.5",
        "slope        20  -inf    30",
    ]


def test_the_time_left_waits_for_a_telling_share_and_leaves_out_compiling(monkeypatch):
    now = types.SimpleNamespace(seconds=0)
    compiling = types.SimpleNamespace(seconds=0)
    monkeypatch.setattr(_progress, "time", types.SimpleNamespace(monotonic=lambda: now.seconds))
    monkeypatch.setattr(_progress, "clock", compiling)
    pace = _progress._Pace("study", 1000)
    now.seconds = 5
    pace.advance(1)
    now.seconds = 26
    compiling.seconds = 20
    pace.advance(1)
    assert str(pace) == "study: 0% done"
    now.seconds = 35
    pace.advance(99)
    assert str(pace) == "study: 10% done, about 90 seconds left"
