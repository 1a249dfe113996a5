from pathlib import Path

import numpy as np
import pytest
from hypothesis import given, settings, strategies as st

import recon
from recon.io._images import Pieces, find_image, write_image
from recon.io._saved import as_saved
from recon.io.formats._table import open_file

SAVED = Path(__file__).parents[1] / "saved"
PLAIN = (
    st.none()
    | st.booleans()
    | st.integers()
    | st.text()
    | st.floats(allow_nan=False, allow_infinity=False)
)


@settings(max_examples=80)
@given(
    st.sampled_from(["npz", "h5", "mat", "tif"]),
    st.lists(st.integers(2, 5), min_size=2, max_size=3).map(tuple),
    st.dictionaries(st.text(), PLAIN | st.lists(PLAIN), max_size=4),
)
def test_images_and_settings_come_back(tmp_path_factory, suffix, shape, chosen):
    image = np.random.default_rng(0).standard_normal(shape, np.float32)
    path = tmp_path_factory.getbasetemp() / f"saved.{suffix}"
    write_image(
        path, Pieces("image", shape, image.dtype, image if len(shape) == 3 else [image]), chosen
    )
    contents = open_file(path)
    np.testing.assert_array_equal(find_image(contents).read(), image)
    assert as_saved(contents).settings == chosen


def test_the_files_of_release_1_1_open():
    folder = Path(__file__).parents[1] / "saved/2"
    assert recon.study.Study.load(folder / "study.npz").rows(per_trial=True)[0]["snr"] > 0
    assert len(recon.study.Convergence.load(folder / "converge.npz").rows()) == 3
    section = recon.traveltime.Section.load(folder / "section.npz")
    fitted = section.predict(section.sources, section.receivers)
    assert np.allclose(fitted, section.times - section.residuals, rtol=0.005, atol=0)


def test_older_studies_take_the_newer_tables_and_plots():
    for name in ("1/study.npz", "2/study.npz", "2/converge.npz"):
        kind = recon.study.Convergence if "converge" in name else recon.study.Study
        whole = kind.load(SAVED / name)
        last = whole.rows()[-1]
        chosen = whole.select(last["label"], rename={last["label"]: "Ours"})
        assert chosen.rows()[-1]["seconds_mean"] == last["seconds_mean"]
        assert "Ours" in chosen.table(across="case") and chosen.plot_error("seconds").axes


@pytest.mark.usefixtures("blank_figures")
def test_the_files_of_format_3_open_and_repeat(run):
    for name, kind in (("study", recon.study.Study), ("converge", recon.study.Convergence)):
        kept = kind.load(SAVED / f"3/{name}/{name}.npz")
        again = run.json(f"run {SAVED / f'3/{name}/study.toml'} -o {name}")["results"]
        for old, new in zip(kept.rows(), again, strict=True):
            score = "snr_mean" if name == "study" else "steps_mean"
            assert new[score] == pytest.approx(old[score])
        assert kept.select("mine").plot_error(quantity="step").axes[0].lines


@pytest.mark.parametrize("suffix", ["tif", "mrc"])
def test_values_beyond_float32_are_refused(tmp_path, suffix):
    def write(*levels):
        slices = (np.full((2, 3), float(level)) for level in levels)
        write_image(path, Pieces("image", (2, 2, 3), np.dtype(float), slices), {})

    path = tmp_path / f"a.{suffix}"
    for levels in (1, -1e60), (1e-60, 0):
        with pytest.raises(ValueError, match="float32"):
            write(*levels)
        assert not path.exists()
    for levels in (1e-60, 2), (0, 0):
        write(*levels)
        assert find_image(open_file(path)).read()[:, 0, 0].tolist() == [0, levels[1]]


@pytest.mark.usefixtures("blank_figures")
def test_the_files_of_format_4_open_and_repeat(run):
    kept = recon.study.Study.load(SAVED / "4/study/study.npz")
    again = run.json(f"run {SAVED / '4/study/study.toml'} -o again")["results"]
    for key in ("snr_mean", "held_out_mean", "peak_mean"):
        assert [row[key] for row in again] == pytest.approx([row[key] for row in kept.rows()])
    assert kept.panel(best=True).axes and kept.tuned("peak").plot_error("sweeps").axes
    trial = recon.study.compare(SAVED / "4/trial.mat", methods="rrs", q=3, sweeps=1, seed=0)
    assert trial.rows(per_trial=True)[0]["snr"] == pytest.approx(
        kept.rows(per_trial=True)[0]["snr"]
    )
    assert recon.study.Convergence.load(SAVED / "4/converge.npz").rows()[0]["converged"] == 1
