import numpy as np
import pytest
from skimage.metrics import peak_signal_noise_ratio, structural_similarity

from recon import metrics

from helpers import letter_f


@pytest.mark.parametrize("scale", [1e-200, 1, 1e200])
def test_snr_by_hand(scale):
    truth = scale * np.array([3.0, 4.0])
    assert metrics.snr(truth, truth * 0.9) == pytest.approx(20)
    assert metrics.snr(truth, 0 * truth) == 0
    assert metrics.snr(truth, truth) == np.inf


def test_integers_do_not_wrap():
    assert metrics.relative_error(np.uint8([10]), np.uint8([12])) == pytest.approx(0.2)


def test_psnr_and_ssim_agree_with_scikit_image():
    truth = 3 * letter_f(32)
    noisy = truth + np.random.default_rng(0).normal(0, 0.2, truth.shape)
    assert metrics.psnr(truth, noisy) == pytest.approx(
        peak_signal_noise_ratio(truth, noisy, data_range=3)
    )
    assert metrics.ssim(truth, noisy) == pytest.approx(
        structural_similarity(truth, noisy, data_range=3)
    )
    with pytest.warns(UserWarning, match="window of 3"):
        assert metrics.ssim(np.eye(4), np.eye(4)) == pytest.approx(1)


def test_mismatched_or_empty_truths_are_refused():
    with pytest.raises(ValueError, match="shape"):
        metrics.snr(np.ones((3, 1)), np.ones(3))
    with pytest.raises(ValueError, match="all zero"):
        metrics.snr(np.zeros(3), np.ones(3))


@pytest.mark.parametrize("slices", [1, 2, 6])
def test_ssim_of_a_thin_volume_is_the_mean_over_its_slices(slices):
    truth = np.array([letter_f(32)] * slices)
    noisy = truth + np.random.default_rng(0).normal(0, 0.1, truth.shape)
    each = [structural_similarity(*pair, data_range=1) for pair in zip(truth, noisy, strict=True)]
    assert metrics.ssim(truth, noisy) == pytest.approx(np.mean(each))
    assert metrics.ssim(truth.T, noisy.T) == pytest.approx(np.mean(each))


@pytest.mark.parametrize("shape", [(64,), (64, 1), (2, 32)])
def test_ssim_of_a_vector_is_no_number(shape):
    vector = np.arange(64.0).reshape(shape)
    with pytest.warns(UserWarning, match="reshape"):
        assert np.isnan(metrics.ssim(vector, vector))


def test_a_mask_and_a_range_follow_the_formulas():
    rng = np.random.default_rng(0)
    truth = rng.random((20, 24))
    found, mask = truth + rng.normal(0, 0.1, truth.shape), np.zeros(truth.shape, bool)
    mask[1:9, 5:15] = True
    errors = (truth - found)[mask]
    relative = np.linalg.norm(errors) / np.linalg.norm(truth[mask])
    assert metrics.relative_error(truth, found, mask=mask) == pytest.approx(relative)
    assert metrics.snr(truth, found, mask=255 * mask) == pytest.approx(-20 * np.log10(relative))
    for given, span in ((None, np.ptp(truth)), (3, 3)):
        options = {"mask": mask, "data_range": given}
        expected = 10 * np.log10(span**2 / np.mean(errors**2))
        assert metrics.psnr(truth, found, **options) == pytest.approx(expected)
        local = structural_similarity(truth, found, data_range=span, full=True)[1]
        assert metrics.ssim(truth, found, **options) == pytest.approx(local[3:9, 5:15].mean())
    for wrong in (mask.T, 0 * mask, truth):
        with pytest.raises(ValueError, match="mask"):
            metrics.snr(truth, found, mask=wrong)
