"""An empty figure for print, with its title and its note."""

import textwrap

from matplotlib.figure import Figure

from .._utils.texts import printable

_LETTERS = 15  # to an inch of a title
_LINE = 0.13  # inches


def wrap(text: str, width: float) -> str:
    """Break a text into lines of so many inches, and cut none of it."""
    return textwrap.fill(printable(text), int(_LETTERS * width))


def make_figure(width: float, height: float, title: str) -> Figure:
    """Return a figure of a size in inches."""
    figure = Figure(figsize=(width, height), layout="constrained")
    figure.suptitle(wrap(title, width))
    return figure


def add_note(figure: Figure, text: str) -> None:
    """Lengthen a figure by a note at its foot, if there is one."""
    if text:
        text = wrap(text, 1.2 * figure.get_figwidth())
        figure.set_figheight(figure.get_figheight() + _LINE * (1 + text.count("\n")))
        figure.supxlabel(text, fontsize="small", color="0.3")
