"""Adam in the eigenbases of each layer's gradients (SOAP; Vyas and others, 2024)."""

import torch

_MOMENTUM, _MEMORY = 0.92, 0.99
_STEPS_A_BASIS = 40


class Soap:
    """For one layer's weights, taken as a matrix from its inputs to its outputs."""

    def __init__(self, weights: torch.Tensor) -> None:
        self._weights, self._steps = weights, 0
        self._mean, self._squares = (torch.zeros(weights.flatten(1).shape) for _ in range(2))
        self._spreads = [torch.zeros(side, side) for side in self._mean.shape]
        self._bases = [torch.eye(side) for side in self._mean.shape]

    @torch.no_grad()
    def step(self, rate: float) -> None:
        slope, self._steps = self._weights.grad.flatten(1), self._steps + 1
        for spread, side in zip(self._spreads, (slope, slope.T), strict=True):
            spread.addmm_(side, side.T, beta=_MEMORY)
        if self._steps % _STEPS_A_BASIS == 2:
            old, self._bases = self._bases, [torch.linalg.eigh(each)[1] for each in self._spreads]
            left, right = ((a.T @ b).square() for a, b in zip(old, self._bases, strict=True))
            self._squares = left.T @ self._squares @ right
        left, right = self._bases
        self._mean.lerp_(slope, 1 - _MOMENTUM)
        self._squares.lerp_((left.T @ slope @ right).square(), 1 - _MEMORY)
        sizes = (self._squares / (1 - _MEMORY**self._steps)).sqrt() + 1e-12
        move = left @ (left.T @ self._mean @ right / sizes) @ right.T
        self._weights -= rate * move.view(self._weights.shape)
