"""Scores and pictures of reconstructions."""

from recon.metrics._panel import captions as captions, compare_images
from recon.metrics._scores import (
    decibels as decibels,
    is_constant as is_constant,
    psnr,
    relative_error,
    snr,
    ssim,
)

__all__ = ["compare_images", "psnr", "relative_error", "snr", "ssim"]
