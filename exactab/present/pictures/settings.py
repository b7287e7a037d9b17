"""Drawing with matplotlib's own defaults, whatever style the caller has set.

matplotlib reads every setting from one dictionary that all threads share, and `rc_context` writes
to it. A thread that is drawing for the caller would see that, and any setting it made meanwhile
would be undone. So nothing is written here: the drawing thread alone gets other answers on reading.
"""

import threading
from collections.abc import Iterator
from contextlib import contextmanager

# These say where and how a figure is shown, and not what is in it.
_CALLERS_OWN = (
    *("backend", "interactive", "toolbar", "keymap.", "webagg.", "macosx.", "tk."),
    *("figure.dpi", "figure.hooks", "figure.max_open_warning", "figure.raise_window"),
)
# A named font is fixed when its text is made, and "sans-serif" only when it is drawn.
_OURS = {"font.family": ["DejaVu Sans"], "svg.fonttype": "none"}
_ONE_AT_A_TIME = threading.RLock()


@contextmanager
def default_settings(salt: str = "") -> Iterator[None]:
    """Let this thread draw in the default style. `salt` seeds the ids inside an SVG picture."""
    import matplotlib

    defaults = matplotlib.rcParamsDefault
    settings: dict[str, object] = {
        name: defaults[name] for name in defaults if not name.startswith(_CALLERS_OWN)
    }
    settings |= _OURS | {"svg.hashsalt": salt}
    drawing = threading.get_ident()

    class ForOneThread(matplotlib.RcParams):
        def __getitem__(self, name: str) -> object:
            if threading.get_ident() == drawing and name in settings:
                return settings[name]
            return super().__getitem__(name)  # type: ignore[index]

    with _ONE_AT_A_TIME:
        usual, matplotlib.rcParams.__class__ = type(matplotlib.rcParams), ForOneThread
        try:
            yield
        finally:
            matplotlib.rcParams.__class__ = usual
