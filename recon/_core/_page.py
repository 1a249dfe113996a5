"""The sizes of a journal's page."""

from recon._core._checks import choice, positive

WIDTHS = {"single": 3.4, "double": 7.0}  # inches
PAGE_HEIGHT = 9.5


def figure_inches(width: str | float) -> float:
    if isinstance(width, str):
        return WIDTHS[choice(width, WIDTHS, "width")]
    if not 2 <= positive(width, "width") <= 40:
        raise ValueError(f"width must be 'single', 'double' or 2 to 40 inches, not {width}")
    return float(width)
