"""Reports neither depend on the caller's settings nor change them."""

import io
import sys
import threading
from concurrent.futures import ThreadPoolExecutor

import matplotlib
import pytest
from matplotlib import pyplot

import exactab as xt
from exactab.present.pictures.settings import default_settings

STYLE = {
    "axes.facecolor": "black",
    "axes.grid": True,
    "font.family": "serif",
    "font.size": 30,
    "lines.linestyle": ":",
    "path.sketch": (1, 100, 2),
    "savefig.facecolor": "red",
    "svg.fonttype": "path",
    "text.color": "white",
    "text.usetex": True,
}


@pytest.fixture(scope="module")
def analysis():
    return xt.analyze([[3, 1, 2], [1, 3, 4]])


def test_a_page_is_the_same_in_any_style_and_thread(analysis):
    page = xt.report(analysis)
    with matplotlib.rc_context(STYLE), ThreadPoolExecutor(3) as pool:
        before = dict(matplotlib.rcParams.copy())
        assert list(pool.map(xt.report, [analysis] * 3)) == [page] * 3
        assert dict(matplotlib.rcParams.copy()) == before
    assert type(matplotlib.rcParams) is matplotlib.RcParams


def test_another_thread_keeps_its_settings_while_a_picture_is_drawn():
    seen = []

    def caller():
        seen.append(matplotlib.rcParams["font.size"])
        matplotlib.rcParams["lines.linewidth"] = 7

    with matplotlib.rc_context(STYLE):
        with default_settings():
            (thread := threading.Thread(target=caller)).start()
            thread.join()
            seen.append(matplotlib.rcParams["font.size"])
        assert (seen, matplotlib.rcParams["lines.linewidth"]) == ([30, 10], 7)


def test_a_plot_has_its_own_style(analysis):
    with matplotlib.rc_context(STYLE):
        ax = xt.plot(analysis)
    pyplot.close(ax.figure)
    assert ax.get_facecolor() == (1, 1, 1, 1)
    assert not any(text.get_usetex() for text in ax.figure.findobj(matplotlib.text.Text))


@pytest.mark.parametrize("encoding", ["cp1252", "ascii"])
def test_everything_prints_to_a_narrow_stream(monkeypatch, encoding):
    analysis = xt.analyze(xt.Table([[3, 1], [1, 3]], ["東", "y"]))
    derivation = xt.explain(analysis[0])
    stream = io.TextIOWrapper(io.BytesIO(), encoding, write_through=True)
    monkeypatch.setattr(sys, "stdout", stream)
    print(derivation, *derivation.steps, analysis)
    for form in "text", "markdown", "latex", "csv", "json":
        print(xt.report(analysis, form))
    print(xt.report(derivation, "html"))
    printed = stream.buffer.getvalue().decode(encoding)
    assert all(mark in printed for mark in ("psi^4", "[U+6771]", "&#26481;"))
    assert "東" in xt.report(analysis, "text")
