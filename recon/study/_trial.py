"""One draw of the noise, and a method's scores on it."""

import math
from contextlib import suppress
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from recon import metrics
from recon._core import Array, norm
from recon.geometry import Geometry, description
from recon.io import to_json
from recon.noise import add_noise
from recon.solvers import uses
from recon.study._simulate import noisy_data
from recon.study.methods import Runner
from recon.study.runs import Failure, Instance, Measured, OutOfTime, Trace, estimates
from recon.study.usercode import fingerprint

SCORES = ("snr", "psnr", "ssim", "relative_error", "seconds", "best_snr", "best_sweep")
_FIRST_LOOK = 20  # parts of a sweep
_ENDLESS = 2**60  # steps
_SSIM_WINDOW = 7


class Subject(NamedTuple):
    """A case before its noise. `source` is a geometry or a matrix."""

    source: Any
    clean: Array
    truth: Array
    misfit: Array | float = 0.0  # what of `clean` is noise already: b - Ax of a given system


class Budget(NamedTuple):
    sweeps: int
    seconds: float | None


@dataclass(frozen=True, eq=False)
class Trial:
    instance: Instance
    budget: Budget
    keeps_image: bool

    def digest(self) -> str:
        source, *others = (getattr(self.instance, n) for n in ("source", "truth", "data", "seed"))
        source = to_json(description(source)) if isinstance(source, Geometry) else source
        return fingerprint(source, *others, self.instance.noise_norm, *self.budget)

    def instance_for(self, runner: Runner) -> Instance:
        return self.instance

    def measure(self, runner: Runner) -> Measured:
        instance, (sweeps, limit) = self.instance, self.budget
        truth, sweep = instance.truth, instance.sweep(runner)
        if limit is None:
            trace = Trace(instance, sweeps * sweep, sweep // _FIRST_LOOK, sweep)
        else:
            trace = Trace(instance, _ENDLESS, sweep // _FIRST_LOOK, _ENDLESS, limit)
        x, seconds = self._theirs(runner, trace) if runner.function else self._ours(runner, trace)
        x = x.reshape(truth.shape)
        snr, psnr = metrics.snr(truth, x), metrics.psnr(truth, x)
        has_window = truth.ndim > 1 and min(truth.shape[-2:]) >= _SSIM_WINDOW
        ssim = metrics.ssim(truth, x) if has_window else math.nan
        steps, error = trace.best()
        best = max(snr, -20 * math.log10(error)) if error else math.inf
        relative = metrics.relative_error(truth, x)
        run = trace.measured([snr, psnr, ssim, relative, seconds, best, steps / sweep])
        if not runner.function and not uses(runner.variant.method, "sweeps"):  # a direct method
            run = replace(run, curves=run.curves[:, -1:])
        return replace(run, image=x) if self.keeps_image else run

    def _ours(self, runner: Runner, trace: Trace) -> tuple[Array, float]:
        method, options = runner.variant.method, dict[str, int]()
        if uses(method, "sweeps") and not runner.options.keys() & {"steps", "sweeps"}:
            endless = _ENDLESS // self.instance.sweep(runner)
            options["sweeps"] = self.budget.sweeps if self.budget.seconds is None else endless
        with suppress(OutOfTime):
            result = self.instance.solve(runner, trace, **options)
            return result.x, result.seconds
        if not trace.steps:
            raise self._too_slow()
        return trace.x, trace.seconds

    def _theirs(self, runner: Runner, trace: Trace) -> tuple[Array, float]:
        """The last estimate within the budget counts."""
        sweeps, limit = self.budget
        most = sweeps * len(self.instance.rows) if limit is None else _ENDLESS
        x = np.zeros(self.instance.truth.shape)
        due, last = trace.look(0, 0.0, x), None
        for estimate in estimates(runner, self.instance):
            if estimate.steps > most or (limit is not None and estimate.seconds > limit):
                break
            x[...], last = estimate.x, estimate._replace(x=x)
            if last.steps == most:
                break
            if last.steps >= due or trace.lacks(last.numbers):
                due = trace.look(*last)
        if last is None or not last.steps:
            raise self._too_slow()
        trace.look(*last)
        return x, last.seconds

    def _too_slow(self) -> Failure:
        sweeps, limit = self.budget
        budget = f"{sweeps * len(self.instance.rows):,} steps" if limit is None else f"{limit:g} s"
        return Failure(f"gave no estimate within the budget of {budget}")


def noisy_instance(subject: Subject, level: dict[str, float], seed: int, number: int) -> Instance:
    """Each kind of noise has its own stream, so that adding one leaves the others as they were."""
    seeds = np.random.SeedSequence([seed, number]).generate_state(4).tolist()
    noise_seed, run_seed, outlier_seed, matrix_seed = seeds
    source, clean, truth, misfit = subject
    rows = Instance(source, clean, truth, 0.0, run_seed).rows
    if isinstance(source, Geometry):
        data = noisy_data(source, clean, level, noise_seed)
    else:
        data = clean.copy()
        data[rows] = add_noise(clean[rows], level["noise"], seed=noise_seed)
    if share := level.get("outliers"):
        rng, size = np.random.default_rng(outlier_seed), norm(clean) / math.sqrt(len(rows))
        chosen = rng.choice(rows, max(1, round(share * len(rows))), replace=False)
        signs = rng.choice([-1, 1], len(chosen))
        data.flat[chosen] += size * signs * rng.uniform(0.5, 1.5, len(chosen))
    noise = (data - clean).ravel() + misfit
    if size := level.get("matrix_noise", 0):
        exact = source.matrix() if isinstance(source, Geometry) else source
        source = _perturbed(exact, rows, size, matrix_seed)
        noise -= (source - exact) @ truth.ravel()
    return Instance(source, data, truth, norm(noise), run_seed)


def _perturbed(a: Any, rows: Array, level: float, seed: int) -> Any:
    """A + E with |E|_F = level |A|_F. A sparse matrix keeps its zeros."""
    noisy = a.copy()
    if sparse.issparse(a):
        noisy.data = add_noise(a.data, level, seed=seed)
    else:
        noisy[rows] = add_noise(a[rows], level, seed=seed)
    return noisy
