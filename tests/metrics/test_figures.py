import io
import math
import re
from concurrent.futures import ThreadPoolExecutor
from itertools import combinations

import matplotlib as mpl
import numpy as np
import pytest
from matplotlib.colors import to_hex, to_rgb
from matplotlib.text import Text
from PIL import Image

import recon
from recon._core.drawing import styled, text_width, wrapped
from recon.metrics.figures import (
    Across,
    Curve,
    GridRow,
    ScanPage,
    draw_curves,
    draw_grid,
    draw_scan_page,
)
from recon.solvers.methods._table import METHODS

from helpers import letter_f

TRUTH = letter_f(32)
LONG = "$x_1$ & 50% of a_very_long_label_without_any_spaces, and then some more words"
STEPS = np.arange(101.0)
HEADINGS = ["Truth", "Douglas-Rachford", "RRS(5), relaxation=0.5", "Landweber", "RS", "CGLS"]


def saved(figure, kind):
    file = io.BytesIO()
    figure.savefig(file, format=kind)
    return file.getvalue()


def assert_text_is_clear(figure):
    """No text leaves the figure or meets other text."""
    renderer = figure.canvas.get_renderer()
    figure.canvas.draw()
    texts = [*figure.texts, *(text for legend in figure.legends for text in legend.texts)]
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


def falling(rate, start=1.0):
    y = start * rate**STEPS
    return Curve(STEPS, y, 0.7 * y, 1.3 * y)


def curves(names=("RS", "mine"), across=None, up="error", **options):
    plot = {name: falling(0.95 - 0.01 * k) for k, name in enumerate(names)}
    return draw_curves({"A": plot}, across or Across("steps"), up, **options)


def grid(headings=HEADINGS, width=7, title="shepp_logan, noise=0.05", **options):
    images = [TRUTH + 0.1 * k for k in range(len(headings))]
    rows = [GridRow(title, images[0], True, images[1:], ["12.3 dB"] * (len(images) - 1))]
    return draw_grid("What all rows share", headings, rows, width, "gray", **options)


def pictures(figure):
    return [image for axes in figure.axes for image in axes.images]


def sizes(figure):
    figure.canvas.draw()
    saved(figure, "png")
    return {t.get_fontsize() for t in figure.findobj(Text) if t.get_text() and t.get_visible()}


def test_a_geometry_takes_the_enclosing_style():
    geometry = recon.ParallelBeam(16, [0, 60, 120])
    with styled(serif=True, width=5.1, font_size=9):
        figure = geometry.plot()
    assert figure.get_figwidth() == 5.1 and sizes(figure) == {9}
    assert b"DejaVuSans" not in saved(figure, "pdf")
    assert geometry.plot().get_figwidth() == 3.4 and sizes(geometry.plot()) == {8}


@pytest.mark.parametrize("size", [5, 14])
def test_the_layout_follows_the_font_size(size):
    extras = {"truth": TRUTH, "errors": True, "zoom": (4, 14, 8, 18), "profile": 9}
    images = dict.fromkeys(HEADINGS[1:], 0.9 * TRUTH)
    figures = [recon.compare_images(images, font_size=size, **extras)]
    with styled(font_size=size):
        figures += [curves(HEADINGS), grid(errors=True, zoom=(4, 14, 8, 18))]
    for figure in figures:
        assert sizes(figure) == {size}
        assert_text_is_clear(figure)


@pytest.mark.parametrize("size", [0, 99, np.nan, "9", True])
def test_a_bad_font_size_is_refused(size):
    with pytest.raises(ValueError, match="font_size must be from 4 to 24"):
        recon.compare_images({"a": TRUTH}, font_size=size)


def test_styles_override_a_line_and_colour_its_band():
    with styled():
        axes = curves(styles={"mine": {"c": "red", "ls": ":", "lw": 2}}).axes[0]
    line = axes.lines[1]
    assert (line.get_color(), line.get_linestyle(), line.get_linewidth()) == ("red", ":", 2)
    assert to_hex(axes.collections[1].get_facecolor()[0]) == "#ff0000"
    assert axes.lines[0].get_color() == "#0072B2" and axes.get_yscale() == "linear"


@pytest.mark.parametrize(
    "style", [{"colour": "red"}, {"c": "reddish"}, {"lw": "x"}, {"markevery": "x"}, {"xdata": [1]}]
)
def test_a_bad_style_is_named(style):
    with pytest.raises(ValueError, match=f"'mine'.*{next(iter(style))}"):
        curves(styles={"mine": style})


def test_a_panels_styles_are_for_its_profile():
    styles = {"a": {"c": "red"}}
    figure = recon.compare_images({"a": TRUTH}, profile=3, styles=styles)
    assert figure.axes[2].lines[0].get_color() == "red"
    with pytest.warns(UserWarning, match="without a profile"):
        recon.compare_images({"a": TRUTH}, styles=styles)
    with pytest.warns(UserWarning, match=r"no effect on \['a'\]"):
        recon.compare_images({"b": TRUTH}, profile=3, styles=styles)


def test_guides_follow_the_data_and_leave_it_the_plot():
    guides = {"A": {"RS": falling(0.99, 1e9), "mine": falling(0.5)}}
    plain, figure = curves(log_y=True), curves(log_y=True, guides=guides)
    axes = figure.axes[0]
    colours = [line.get_color() for line in axes.lines]
    assert colours[:2] == colours[2:] and len(axes.collections) == 2
    np.testing.assert_array_equal(axes.lines[3].get_ydata(), 0.5**STEPS)
    assert [text.get_text() for text in figure.legends[0].texts] == ["RS", "mine", "bound"]
    assert np.ptp(np.log(axes.get_ylim())) < 1.2 * np.ptp(np.log(plain.axes[0].get_ylim()))


def test_a_logarithmic_axis_has_limits_and_any_name():
    with styled():
        figure = curves(across=Across("steps", True, limits={"A": 20}), up=r"$\no$ " * 9)
    left, right = figure.axes[0].get_xlim()
    assert 0.8 < left < 1 and right == 20
    assert_text_is_clear(figure)


def test_a_short_logarithmic_axis_is_labelled_between_the_powers_of_ten():
    y = np.geomspace(1, 0.05, len(STEPS))
    with styled():
        figure = draw_curves({"A": {"RS": Curve(STEPS, y, y, y)}}, Across("steps"), "e", log_y=True)
    assert_text_is_clear(figure)
    labels = {label.get_text() for label in figure.axes[0].get_yticklabels()}
    assert {"0.05", "0.1", "0.2", "0.5", "1"} <= labels


def test_a_colour_depends_on_the_label_unless_another_is_near():
    names = [entry.label for entry in METHODS.values()] + ["RRS(5)", "RRS(5), tail=0.5", "mine"]
    lines = curves(names).axes[0].lines
    assert len({line.get_color() for line in lines}) == len(names)
    for one, other in combinations(lines, 2):
        dashes = one._unscaled_dash_pattern, other._unscaled_dash_pattern
        assert dashes[0] != dashes[1] or one.get_marker() != other.get_marker()
        assert math.dist(to_rgb(one.get_color()), to_rgb(other.get_color())) > 0.2
    few = names[-5:]
    for name, line in zip(few, curves(few).axes[0].lines, strict=True):
        assert curves([name]).axes[0].lines[0].get_color() == line.get_color()


@pytest.mark.parametrize("kind", ["png", "tiff"])
@pytest.mark.parametrize("in_grid", [False, True])
def test_rasters_average_large_images_and_vector_files_keep_them(kind, in_grid):
    image = np.zeros((1024, 1024))
    image[:, 60:960:45] = 1
    with styled():
        figure = (
            draw_grid("", ["a"], [GridRow("", None, True, [image], [""])], 3.4, "gray")
            if in_grid
            else recon.compare_images({"a": image, "b": image}, width="single")
        )
    page = np.array(Image.open(io.BytesIO(saved(figure, kind))).convert("L")) / 255
    box = figure.axes[0].get_position()
    left, right = (round(side * page.shape[1]) for side in box.intervalx)
    row = page[round((1 - box.intervaly.mean()) * len(page)), left + 5 : right - 5]
    assert np.count_nonzero(np.diff((row > 0.05).astype(int)) == 1) == 20
    assert row.sum() / (right - left) == pytest.approx(image.mean(), rel=0.05)
    assert b"/Width 1024" in saved(figure, "pdf")


@pytest.mark.parametrize("kind", ["eps", "ps"])
def test_postscript_has_outlines_for_bands_and_no_transparency(kind, caplog):
    level = Curve(None, *np.array([0.5, 0.4, 0.6]))
    plot, styles = {"RS": falling(0.9), "FBP": level}, {"FBP": {"alpha": 0.5}}
    with styled():
        figure = draw_curves({"A": plot}, Across("steps"), "error", styles=styles)
    before = [saved(figure, "png") for _ in range(2)][-1]
    drawing = saved(figure, kind).partition(b"%%EndProlog")[2]
    paints = re.findall(
        rb"(setgray|setrgbcolor)(?:(?!stroke|setgray|setrgbcolor).)*?\bfill\b", drawing, re.S
    )
    assert set(paints) == {b"setgray"}  # only backgrounds and ticks are filled
    assert saved(figure, "png") == before
    rays = np.array([(0, s, 5, r) for s in range(12) for r in range(12)], float)
    picks = recon.traveltime.Picks(rays[:, :2], rays[:, 2:], np.hypot(5, rays[:, 1] - rays[:, 3]))
    saved(recon.traveltime.invert(picks, seed=0).plot(), kind)
    assert "transparen" not in caplog.text


def test_a_grid_heeds_limits_zoom_and_errors():
    figure = grid(HEADINGS[:2], limits=(0, 0.4), errors=True, zoom=(4, 14, 8, 18))
    *greys, error = pictures(figure)
    assert [image.get_clim() for image in greys] == [(0, 0.4)] * 4
    np.testing.assert_array_equal(greys[3].get_array(), TRUTH[4:14, 8:18] + 0.1)
    np.testing.assert_allclose(error.get_array(), 0.1)
    assert greys[0].axes.patches[0].get_bbox().bounds == (7.5, 3.5, 10, 10)
    with pytest.raises(ValueError, match="black < white"):
        grid(limits=(1, 0))
    with pytest.raises(ValueError, match="inside the 32 x 32"):
        grid(zoom=(0, 99, 0, 4))


@pytest.mark.parametrize("width", [3.4, 7])
def test_a_grid_keeps_words_whole(width):
    headings, title = [*HEADINGS, "Preconditioned", "x" * 60], "threephasessmooth"
    with styled():
        figure = grid(headings, width, title)
    texts = [text.get_text() for text in figure.texts[1:]]
    *titles, last = (text for text in texts if text != title)
    for shown, heading in zip(titles, headings[:-1], strict=True):
        assert shown.replace("-\n", "-").replace("=\n", "=").split() == heading.split()
    assert last.replace("\n", "") == headings[-1] and title in texts
    assert_text_is_clear(figure)


def test_captions_break_after_punctuation_first():
    with styled():
        assert wrapped("relaxation=1e-3", text_width("relaxation=1e-")) == "relaxation=\n1e-3"
    labels = [f"Overpreconditioned {k}" for k in range(12)]
    figure = recon.compare_images(dict.fromkeys(labels, TRUTH), font_size=10)
    assert all("Overpreconditioned" in image.axes.get_xlabel() for image in pictures(figure))


def test_a_scan_pages_colour_bars_state_their_ticks_exactly():
    values = np.linspace(0, 1.95, 16).reshape(4, 4)
    page = ScanPage(
        "", values, 0 * values, [], (0, 4), (0, 180), None, None, 1000 + values, values, [], []
    )
    figure = draw_scan_page(page)
    figure.draw_without_rendering()
    bars = [image.colorbar.ax for axes in figure.axes for image in axes.images if image.colorbar]
    assert len(bars) == 3
    for bar in bars:
        stated = [float(text.get_text().replace("\u2212", "-")) for text in bar.get_yticklabels()]
        assert stated == pytest.approx(bar.get_yticks())


def test_figures_from_threads_leave_the_settings_alone():
    def draw(count):
        return saved(recon.compare_images({f"m{k}": TRUTH for k in range(count)}), "pdf")

    before = {key: mpl.rcParams[key] for key in mpl.rcParams if key != "backend"}
    with ThreadPoolExecutor(3) as pool:
        assert list(pool.map(draw, (1, 2, 3))) == list(map(draw, (1, 2, 3)))
    assert before == {key: mpl.rcParams[key] for key in before}


def test_an_inset_captions_and_a_slanted_profile():
    ramp = np.add.outer(np.arange(32.0), 100 * np.arange(32))
    options = {"zoom": (2, 10, 4, 12), "inset": True, "profile": ((1, 2), (13, 7))}
    figure = recon.compare_images({"a": ramp + 1}, truth=ramp, caption=["psnr", "ssim"], **options)
    _, image = pictures(figure)
    figure.draw_without_rendering()
    [inset] = image.axes.child_axes
    np.testing.assert_array_equal(inset.images[0].get_array(), ramp[2:10, 4:12] + 1)
    assert inset.get_position().x1 == pytest.approx(image.axes.get_position().x1)
    assert f"PSNR {20 * np.log10(ramp.max()):.1f} dB\nSSIM 1.000" in image.axes.get_xlabel()
    distance, value = figure.axes[-2].lines[0].get_data()
    np.testing.assert_allclose(value, 201 + distance / 13 * (12 + 500))
    assert distance[-1] == 13
    assert_text_is_clear(figure)


def test_a_sinogram_has_its_angles_and_offsets_in_any_order():
    geometry = recon.ParallelBeam(8, [40, 0, 20, 60], rays=5, spacing=2, center=1)
    data = np.arange(20.0).reshape(4, 5)
    [image] = pictures(geometry.plot(data=data))
    np.testing.assert_array_equal(image.get_array(), data[[1, 2, 0, 3]])
    assert image.get_extent() == [-3, 7, 70, -10] and "angle" in image.axes.get_ylabel()
    seismic = recon.study.standard_geometry("seismic", 8, views=3, rays=4)
    [image] = pictures(seismic.plot(data=np.arange(12.0)))
    np.testing.assert_array_equal(image.get_array(), np.arange(12).reshape(3, 4))
    assert (image.axes.get_ylabel(), image.axes.get_xlabel()) == ("source", "receiver")
    [image] = pictures(seismic.plot(coverage=True))
    np.testing.assert_allclose(image.get_array().ravel(), seismic.matrix().sum(axis=0))


def test_the_missing_wedge_holds_the_directions_that_no_ray_has():
    axes = recon.ParallelBeam(8, np.arange(20, 140, 5)).plot().axes[0]
    wedges = [(patch.theta1 % 360, patch.theta2 % 360) for patch in axes.patches[1:]]
    assert sorted(wedges) == [(50, 110), (230, 290)]
    for rays in axes.collections:
        dx, dy = np.diff(rays.get_segments()[0], axis=0)[0]
        assert not 50 < np.degrees(np.arctan2(dy, dx)) % 180 < 109.99
    assert len(recon.ParallelBeam(8, np.arange(0, 180, 5)).plot().axes[0].patches) == 1
