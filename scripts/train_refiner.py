"""Train the net behind `refine=True` on generated scans. Only this script needs PyTorch."""

import argparse
from pathlib import Path

import numpy as np
import torch
from training_optimiser import Soap
from training_scans import random_scan

from recon._core import thread_limit
from recon.operators import Discretisation
from recon.solvers import RegularisedSettings
from recon.solvers.regularised import _choice, _network, _outliers, _reconstruct, _refine, _run

CHANNELS, PATCH, BATCH, RATE = 48, 36, 13, 2.5e-3
# These balance the sizes that the layers see, and end up in the weights.
_INPUT_FACTORS, _OUTPUT_FACTOR = torch.tensor([0.3, 0.3, 0.5, 1.0]).repeat_interleave(4), 0.1


def example(seed: int) -> np.ndarray:
    """The three images that the net is given, and the truth."""
    geometry, data, truth = random_scan(seed)
    misfit = _reconstruct.prepared(geometry, data, RegularisedSettings(seed=seed))
    misfit = _outliers.without_outliers(misfit)
    # The default's own choice, from one fold to save time.
    kinds = _choice.automatic_priors(misfit.scale)
    prior, named, *_ = _choice.choose(misfit, kinds, Discretisation(None), most_folds=1)
    run = _run.FinalRun(misfit.problem, misfit, prior, named, goes_on=True)
    run.inner.settle(30)
    images = [*_refine.three_images(run, prior, misfit.scale), truth]
    return (np.array(images) / misfit.scale).astype("f4")


def batch(examples: list[np.ndarray], rng: np.random.Generator) -> torch.Tensor:
    """Turned and mirrored patches of the inputs and of the correction, over their image's error."""
    patches = []
    for index in rng.integers(len(examples), size=BATCH):
        whole = examples[index]
        room = len(whole[0]) - PATCH
        top, left = rng.integers(-6, room + 7, 2).clip(0, room)
        patch = whole[:, top : top + PATCH, left : left + PATCH]
        patch = np.rot90(patch, rng.integers(4), (1, 2))[:, :: rng.choice([1, -1])]
        error = np.sqrt(np.mean(np.square(whole[3] - whole[0])) + 1e-12)
        patches.append(np.vstack([_network.features(*patch[:3]), [patch[3] - patch[0]]]) / error)
    return torch.tensor(np.array(patches, "f4"))


class Net(torch.nn.Module):
    """`_network.correction`, for PyTorch."""

    def __init__(self) -> None:
        super().__init__()
        widths = [16, *[CHANNELS] * (len(_network.DILATIONS) - 1), 4]
        self.layers = torch.nn.ModuleList(
            torch.nn.Conv2d(*widths[at : at + 2], 3, padding=step, dilation=step, bias=False)
            for at, step in enumerate(_network.DILATIONS)
        ).to(memory_format=torch.channels_last)
        torch.nn.init.zeros_(self.layers[-1].weight)

    def forward(self, inputs: torch.Tensor) -> torch.Tensor:
        values = torch.pixel_unshuffle(inputs, 2) * _INPUT_FACTORS[:, None, None]
        values = self.layers[0](values.contiguous(memory_format=torch.channels_last))
        for first, second in zip(self.layers[1:-1:2], self.layers[2:-1:2], strict=True):
            values = values + second(first(values).relu_())
        return torch.pixel_shuffle(self.layers[-1](values), 2)[:, 0] * _OUTPUT_FACTOR

    def arrays(self) -> list[np.ndarray]:
        first, *inner, last = (layer.weight.detach() for layer in self.layers)
        layers = first * _INPUT_FACTORS[:, None, None], *inner, last * _OUTPUT_FACTOR
        return [layer.contiguous().numpy() for layer in layers]


def train(examples: list[np.ndarray], steps: int) -> list[np.ndarray]:
    torch.manual_seed(0)
    net, rng, gains = Net(), np.random.default_rng(0), []
    optimisers = [Soap(weights) for weights in net.parameters()]
    for step in range(steps):
        patches = batch(examples, rng)
        before, after = (
            errors.square().mean((1, 2)) + 0.05
            for errors in (patches[:, 4], patches[:, 4] - net(patches[:, :4]))
        )
        net.zero_grad()
        # The offset keeps easy images, where much can be gained, from taking the whole net.
        (after / before + 0.3).log().mean().backward()
        torch.nn.utils.clip_grad_norm_(net.parameters(), 0.5)
        for optimiser in optimisers:
            optimiser.step(RATE * min((step + 1) / 100, 1 - step / steps))
        gains.append(10 * (before / after).log10().mean().item())
        if step % 1000 == 999:
            print(f"step {step + 1}: {np.mean(gains[-1000:]):.2f} dB gained", flush=True)
    return net.arrays()


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--scans", type=int, default=1000)
    parser.add_argument("--steps", type=int, default=10_000)
    parser.add_argument("--cache", type=Path, default=Path("results-training"))
    parser.add_argument("-o", "--output", default=Path(_network.__file__).with_name("weights.npz"))
    arguments = parser.parse_args()
    torch.set_num_threads(1)
    torch.set_flush_denormal(True)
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
