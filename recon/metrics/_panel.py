"""Image panels."""

import warnings
from collections.abc import Callable, Mapping, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from recon._core import PAGE_HEIGHT, Array, choice, figure_inches, integer, real_array, suggesting
from recon.metrics._scores import psnr, relative_error, snr, ssim
from recon.metrics._strips import checked_profile, checked_zoom, grey_limits, strips_of

if TYPE_CHECKING:
    from matplotlib.figure import Figure

MOST_IMAGES = 60
_CAPTION_ROOM = 0.45  # inches
_CAPTIONS: dict[str, tuple[str, Callable[[Array, Array], float]]] = {
    "snr": ("SNR {:.1f} dB", snr),
    "psnr": ("PSNR {:.1f} dB", psnr),
    "ssim": ("SSIM {:.3f}", ssim),
    "relative_error": ("Relative error {:.3g}", relative_error),
}


@suggesting
def compare_images(
    images: Mapping[str, ArrayLike],
    *,
    truth: ArrayLike | Mapping[str, ArrayLike] | None = None,
    width: str | float = "double",
    columns: int | None = None,
    limits: tuple[float, float] | None = None,
    errors: bool = False,
    zoom: tuple[int, int, int, int] | None = None,
    profile: int | tuple[tuple[float, float], tuple[float, float]] | None = None,
    sinogram: ArrayLike | None = None,
    cmap: str = "gray",
    serif: bool = False,
    math: bool = False,
    font_size: float | None = None,
    styles: Mapping[str, Mapping[str, Any]] | None = None,
    caption: Sequence[str] | Mapping[str, str] | None = None,
    inset: bool = False,
) -> "Figure":
    """A panel of images on one grey scale, labelled (a), (b), ..., at its printed size.

    Parameters
    ----------
    images : dict of str to array_like
        Labels and their ``(rows, columns)`` images, 60 at most. Labels are plain text, unless
        `math` is set. Of ``(slices, rows, columns)`` volumes, the three orthogonal slices through
        the middle are shown, with z up; `zoom` and `profile` refer to the middle x-y slice.
    truth : array_like, optional
        The exact image. It is shown first, and adds the SNR under each image or whole volume.
        ``{"Reference": image}`` gives it another label than "Truth".
    width : {"double", "single"} or float, default "double"
        The figure's width: 7 inches, 3.4 inches, or a number of inches.
    columns : int, optional
        Images side by side; by default what suits the width.
    limits : (float, float), optional
        The values of black and white; by default the range of the truth, else of all images.
    errors : bool, default False
        Add maps of ``|image - truth|``, on a square-root scale.
    zoom : (int, int, int, int), optional
        First row, end row, first column and end column of a part to show enlarged.
    profile : int or two points, optional
        A row to plot through all images, or the line ``((row, column), (row, column))``, along
        which the images are interpolated linearly.
    sinogram : array_like, optional
        Data of shape ``(views, rays)`` to show as well; of a cone beam's, the middle detector row.
    cmap : str, default "gray"
        The name of a Matplotlib colour map.
    serif : bool, default False
        Set the type with serifs.
    math : bool, default False
        Set what stands between dollar signs in a label as a formula.
    font_size : float, optional
        The size of all type, in points; by default 8.
    styles : dict of str to dict, optional
        Labels and Matplotlib's keywords for their lines in the profile, as
        ``{"RS": {"color": "red"}}``.
    caption : list of str or dict, optional
        The scores under each image: some of "snr", "psnr", "ssim" and "relative_error". A dict
        gives the text under each label.
    inset : bool, default False
        Show the `zoom` in a corner of each image, in place of a second row.

    Returns
    -------
    matplotlib.figure.Figure
        The panel. It touches no global state; save it with ``savefig``.

    Examples
    --------
    >>> import phantoms, recon
    >>> truth = phantoms.shepp_logan(32)
    >>> noisy = recon.add_noise(truth, 0.2, seed=0)
    >>> recon.compare_images({"Noisy": noisy}, truth=truth, errors=True).savefig("panel.png")
    """
    from recon._core.drawing import colour_map, styled
    from recon.metrics.figures import Sheet

    if not isinstance(images, Mapping) or not 0 < len(images) <= MOST_IMAGES:
        raise ValueError(f"images must be a dict of 1 to {MOST_IMAGES} labels and their images")
    shown = [(str(label), _image(image, f"the image {label!r}")) for label, image in images.items()]
    if len({image.ndim for _, image in shown}) > 1:
        raise ValueError("a panel shows images or volumes, not both; choose a slice of each volume")
    target, exact = "Truth", None
    if isinstance(truth, Mapping) and len(truth) == 1:
        [(target, truth)] = truth.items()
    if truth is not None:
        exact = _image(truth, "the truth")  # type: ignore[arg-type]
    notes = captions(caption, shown, exact)
    if exact is not None:
        shown, notes = (
            [(target, exact), *shown],
            [caption.get(target, "") if isinstance(caption, Mapping) else "", *notes],
        )
    elif errors:
        raise ValueError("error maps need the truth; give it, or leave them out")
    labels, cells = [label for label, _ in shown], [image for _, image in shown]
    smallest = np.min([image.shape[-2:] for image in cells], axis=0)
    zoom = None if zoom is None else checked_zoom(zoom, smallest)
    if inset and zoom is None:
        raise ValueError("`inset` shows the part that `zoom` names; give that too")
    line = None if profile is None else checked_profile(profile, smallest)
    scale = grey_limits(limits, cells if exact is None else [exact])
    if styles is not None:
        _check_styles(styles, labels, profile)
    strips = list(
        strips_of(cells, notes, scale, colour_map(cmap), zoom, exact if errors else None, inset)
    )
    with styled(serif=serif, math=math, font_size=font_size):
        aspect = len(strips) * min(2, smallest[0] / smallest[1])
        sheet = Sheet(figure_inches(width), labels, columns and integer(columns, "columns"), aspect)
        if cells[0].ndim == 3:
            sheet.tallest = max(1.0, PAGE_HEIGHT / len(strips) - _CAPTION_ROOM)
        sheet.add_images(strips[0], inset, line)
        for strip in strips[1:]:
            sheet.add_images(strip)
        if line is not None:
            sheet.add_profile(strips[0], line, styles)
        if sinogram is not None:
            data = _image(sinogram, "the sinogram")
            sheet.add_sinogram(data[:, data.shape[1] // 2] if data.ndim == 3 else data)
        return sheet.finish()


def captions(
    caption: Sequence[str] | Mapping[str, str] | None,
    images: list[tuple[str, Array]],
    truth: Array | None,
) -> list[str]:
    if truth is not None:
        for label, image in images:
            if image.shape != truth.shape:
                raise ValueError(
                    f"the truth has shape {truth.shape} but {label!r} has {image.shape}"
                )
    if isinstance(caption, Mapping):
        return [str(caption.get(label, "")) for label, _ in images]
    names = [caption] if isinstance(caption, str) else ["snr"] if caption is None else caption
    scores = [_CAPTIONS[choice(name, _CAPTIONS, "score")] for name in names]
    if truth is None:
        if caption:
            raise ValueError("scores in a caption need the truth; give it, or leave them out")
        return [""] * len(images)
    return ["\n".join(text.format(score(truth, x)) for text, score in scores) for _, x in images]


def _check_styles(styles: object, labels: list[str], profile: object) -> None:
    if not isinstance(styles, Mapping):
        raise ValueError(f"styles must be a dict of labels and their line keywords, not {styles!r}")
    if styles and profile is None:
        warnings.warn("styles has no effect without a profile; give profile a row", stacklevel=4)
    elif unknown := [label for label in styles if label not in labels]:
        warnings.warn(f"styles has no effect on {unknown}; the labels are {labels}", stacklevel=4)


def _image(image: ArrayLike, name: str) -> Array:
    array = real_array(image, name, finite=False)
    if array.ndim not in (2, 3) or not array.size or not np.isfinite(array).any():
        raise ValueError(
            f"{name} must be a (rows, columns) array or a volume, with finite values, but has "
            f"shape {array.shape}; reshape a vector first"
        )
    return array
