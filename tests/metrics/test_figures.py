import io
from itertools import combinations

import matplotlib as mpl
import numpy as np
import pytest
from PIL import Image

import recon

from helpers import letter_f

TRUTH = letter_f(32)
LONG = "$x_1$ & 50% of a_very_long_label_without_any_spaces, and then some more words"


def saved(figure, kind):
    file = io.BytesIO()
    figure.savefig(file, format=kind)
    return file.getvalue()


def assert_text_is_clear(figure):
    """No text leaves the figure or meets other text."""
    renderer = figure.canvas.get_renderer()
    figure.canvas.draw()
    texts = [text for legend in figure.legends for text in legend.texts]
    for axes in figure.axes:
        texts += [axes.title, *(axes.get_legend().texts if axes.get_legend() else [])]
        for axis in (axes.xaxis, axes.yaxis) if axes.axison else ():
            ticks = axis._update_ticks()
            texts += [axis.label, *(label for t in ticks for label in (t.label1, t.label2))]
    boxes = [(t.get_window_extent(renderer), t) for t in texts if t.get_visible() and t.get_text()]
    for box, text in boxes:
        assert figure.bbox.padded(1).contains(*box.p0) and figure.bbox.padded(1).contains(
            *box.p1
        ), text
    for (first, one), (second, other) in combinations(boxes, 2):
        assert not first.padded(-0.5).overlaps(second), (one, other)


@pytest.mark.parametrize(("width", "inches"), [("single", 3.4), ("double", 7)])
@pytest.mark.parametrize(("count", "scale"), [(1, 1), (2, 2e-7), (5, 1e6), (12, 0.002)])
def test_panels_have_true_size_and_clear_text(width, inches, count, scale):
    images = {f"{k} {LONG * (k % 2)}": scale * (TRUTH + 0.01 * k + 0.01) for k in range(count)}
    extras = {"errors": True, "zoom": (4, 14, 8, 18), "profile": 9, "sinogram": TRUTH}
    figure = recon.compare_images(images, truth=scale * TRUTH, width=width, **extras)
    assert figure.get_figwidth() == inches
    assert_text_is_clear(figure)


def test_images_share_a_scale_and_carry_letters_and_snr():
    figure = recon.compare_images({"$a": 0.9 * TRUTH, "b": 3 * TRUTH}, truth=TRUTH)
    shown = [axes for axes in figure.axes if axes.images]
    assert [axes.get_xlabel() for axes in shown][:2] == ["(a) Truth", "(b) $a\nSNR 20.0 dB"]
    assert {axes.images[0].get_clim() for axes in shown} == {(0, 1)}


def test_row_0_is_at_the_top_whatever_the_user_has_set():
    with mpl.rc_context({"image.origin": "lower", "text.usetex": True, "savefig.dpi": 50}):
        before = dict(mpl.rcParams.copy())
        figure = recon.compare_images({"x": np.array([[1.0, 0], [0, 0]])}, width="single")
        picture = np.array(Image.open(io.BytesIO(saved(figure, "png"))).convert("L"))
        assert dict(mpl.rcParams.copy()) == before
    assert picture.shape[1] == 3.4 * 300
    assert picture[200, 200] == 255 and picture[200, 600] == picture[600, 200] == 0


def test_vector_files_embed_fonts_keep_pixels_and_repeat():
    first, again = (recon.compare_images({LONG: TRUTH}) for _ in range(2))
    pdf, svg = saved(first, "pdf"), saved(first, "svg")
    assert b"/FontFile2" in pdf and b"/Type3" not in pdf and b"/Width 32" in pdf
    assert b"pixelated" in svg and b"<text" not in svg
    assert (pdf, svg) == (saved(again, "pdf"), saved(again, "svg"))


@pytest.mark.parametrize("width", ["single", "double"])
def test_curves_have_clear_text(width):
    geometry = recon.study.standard_geometry("parallel", 12, views=20)
    objects = {LONG: "smooth", "_b": "shepp_logan"}
    study = recon.study.compare(geometry, objects, q=[2, 3, 4, 50], sweeps=3, trials=2, seed=0)
    for figure in (
        study.plot_snr(width=width),
        study.plot_error("seconds", width=width),
        study.plot_grid(width=width),
    ):
        assert_text_is_clear(figure)
    np.testing.assert_array_equal(study.plot_snr().axes[0].lines[0].get_xdata(), [2, 3, 4, 50])


@pytest.mark.parametrize("kind", ["parallel", "seismic", "fan"])
def test_each_geometry_draws_its_rays(kind):
    figure = recon.study.standard_geometry(kind, 16).plot()
    assert len(figure.axes[0].collections[0].get_segments()) > 10
    assert_text_is_clear(figure)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"images": {}}, "dict of 1"),
        ({"images": {"a": np.ones(4)}}, "reshape"),
        ({"errors": True}, "need the truth"),
        ({"zoom": (0, 99, 0, 4)}, "inside"),
        ({"profile": 32}, "0 to 31"),
        ({"width": "wide"}, "unknown width"),
    ],
)
def test_bad_options_are_refused(options, message):
    with pytest.raises(ValueError, match=message):
        recon.compare_images(**{"images": {"a": TRUTH}, **options})


@pytest.mark.parametrize("count", [3, 5, 11])
def test_a_panel_with_errors_and_a_profile_fits_a_page(count):
    images = {f"image {index}": np.eye(8) * index for index in range(count)}
    assert (
        recon.compare_images(images, truth=np.eye(8), errors=True, profile=2).get_figheight() < 10
    )


def test_small_errors_show_beside_large_ones_and_zooms_hide_nothing():
    noise = np.random.default_rng(0).standard_normal(TRUTH.shape)
    images = {"good": TRUTH + 0.01 * noise, "bad": TRUTH + 0.2 * noise}
    figure = recon.compare_images(images, truth=TRUTH, errors=True, zoom=(4, 14, 8, 18))
    pictures = [axes.images[0] for axes in figure.axes if axes.images]
    assert not any(axes.child_axes for axes in figure.axes)
    np.testing.assert_array_equal(pictures[3].get_array(), TRUTH[4:14, 8:18])
    assert np.median(pictures[6].norm(pictures[6].get_array()).filled()) > 0.1


def test_colours_serifs_and_formulas_are_options():
    figure = recon.compare_images(
        {r"$\alpha = 1$ tail": TRUTH}, cmap="magma", serif=True, math=True
    )
    assert figure.axes[0].images[0].get_cmap().name == "magma"
    assert figure.axes[0].xaxis.label.get_parse_math()
    assert b"STIX" in (pdf := saved(figure, "pdf")) and b"DejaVuSans" not in pdf
    assert not recon.compare_images({"$a$": TRUTH}).axes[0].xaxis.label.get_parse_math()
    with pytest.raises(ValueError, match="formula"):
        recon.compare_images({r"$\alhpa$": TRUTH}, math=True)


@pytest.mark.parametrize("unit", [1e-6, 1, 1e5])
def test_a_sections_ticks_are_clear(unit):
    rays = np.array([(0, s, 5, r) for s in range(8) for r in range(8)], float)
    times = unit * np.hypot(5, rays[:, 1] - rays[:, 3]) / 777
    picks = recon.traveltime.Picks(rays[:, :2], rays[:, 2:], times)
    assert_text_is_clear(recon.traveltime.invert(picks, seed=0).plot())
