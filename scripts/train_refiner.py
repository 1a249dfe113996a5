"""Train the net behind `refine=True` on generated scans. Only this script needs PyTorch."""

import argparse
from pathlib import Path

import numpy as np
import torch
from training_scans import random_scan

from recon._core import thread_limit
from recon.solvers import Options
from recon.solvers.regularised import _network, _reconstruct, _refine, _run, _strength

CHANNELS, PATCH, BATCH = 24, 48, 8


def example(seed: int) -> np.ndarray:
    """The net's four inputs, and then the correction that it should find."""
    geometry, data, truth = random_scan(seed)
    problem, weights = _reconstruct.prepared(geometry, data, Options(bounds=(0, None), seed=seed))
    scale, rng = _run.image_scale(problem, weights), np.random.default_rng(seed)
    level = _strength.noise_in_image(problem, weights, problem.system.nonempty)
    # Quicker than the search, and about as often wrong: the best of a few by the truth, perturbed.
    run, errors = _run.Regularised(problem, weights, scale, _run.Penalty(level)), {}
    run.settle(4)
    for corner in rng.choice([0, 0.04, 0.2, 1], 2, replace=False, p=[0.5, 0.25, 0.15, 0.1]):
        for octave in range(4, -4, -1):
            run.aim(
                penalty := _run.Penalty(level * max(1, 10 * corner) * 2.0**octave, corner * scale)
            )
            run.settle(3)
            errors[penalty] = np.linalg.norm(problem.system.layout.unpack(run.estimate()) - truth)
            if (
                octave < 3
                and errors[penalty] > 1.02 * errors[penalty._replace(strength=2 * penalty.strength)]
            ):
                break
    best = min(errors, key=errors.__getitem__)
    penalty = best._replace(strength=best.strength * np.exp(rng.normal(-0.1, 0.5)))
    run = _run.Regularised(problem, weights, scale, penalty)
    run.settle(30)
    plain, inputs = _refine.inputs_of(run, penalty, scale)
    return np.vstack([inputs, [(truth - plain) / scale]]).astype("f4")


def batch(examples: list[np.ndarray], rng: np.random.Generator) -> torch.Tensor:
    patches = []
    for index in rng.integers(len(examples), size=BATCH):
        whole = examples[index]
        top, left = rng.integers(-8, whole.shape[1] - PATCH + 9, 2).clip(0, whole.shape[1] - PATCH)
        patch = whole[:, top : top + PATCH, left : left + PATCH] / np.sqrt(np.mean(whole[4] ** 2))
        # The differences favour one corner, which only this reflection keeps.
        patch = patch[[1, 0, 2, 3, 4]].swapaxes(1, 2) if rng.random() < 0.5 else patch
        patches.append(patch * rng.choice([1, 1, -1]))
    return torch.tensor(np.array(patches, "f4")).contiguous(memory_format=torch.channels_last)


def train(examples: list[np.ndarray], steps: int) -> list[np.ndarray]:
    torch.manual_seed(0)
    widths = [4, *[CHANNELS] * (len(_network.DILATIONS) - 1), 1]
    layers = torch.nn.ModuleList(
        torch.nn.Conv2d(*widths[at : at + 2], 3, padding=step, dilation=step, bias=False)
        for at, step in enumerate(_network.DILATIONS)
    ).to(memory_format=torch.channels_last)
    torch.nn.init.zeros_(layers[-1].weight)
    optimiser, rng, gains = torch.optim.Adam(layers.parameters()), np.random.default_rng(0), []
    schedule = torch.optim.lr_scheduler.OneCycleLR(optimiser, 3e-3, steps, pct_start=0.05)
    for step in range(1, steps + 1):
        patches = batch(examples, rng)
        values, wanted = layers[0](patches[:, :4]).relu(), patches[:, 4:]
        for layer in layers[1:-1]:
            values = values + layer(values).relu()
        before, after = (
            each.square().mean((1, 2, 3)) + 0.02 for each in (wanted, wanted - layers[-1](values))
        )
        loss = (after / before).log().mean()
        optimiser.zero_grad()
        loss.backward()
        torch.nn.utils.clip_grad_norm_(layers.parameters(), 1)
        optimiser.step()
        schedule.step()
        gains.append(-10 / np.log(10) * loss.item())
        if step % 500 == 0:
            print(f"step {step}: {np.mean(gains[-500:]):.2f} dB gained", flush=True)
    return [layer.weight.detach().contiguous().numpy() for layer in layers]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--scans", type=int, default=1500)
    parser.add_argument("--steps", type=int, default=6000)
    parser.add_argument("--cache", type=Path, default=Path("results-training"))
    parser.add_argument("-o", "--output", default=Path(_network.__file__).with_name("weights.npz"))
    arguments = parser.parse_args()
    torch.set_num_threads(1)
    arguments.cache.mkdir(exist_ok=True)
    files = [arguments.cache / f"{seed}.npy" for seed in range(arguments.scans)]
    for seed, file in enumerate(files):
        if not file.exists():
            with thread_limit(1):
                np.save(file, example(seed))
    layers = train([np.load(file) for file in files], arguments.steps)
    np.savez(arguments.output, **{f"layer{at}": layer for at, layer in enumerate(layers)})


if __name__ == "__main__":
    main()
