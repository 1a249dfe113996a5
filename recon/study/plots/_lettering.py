"""The size, the type and the lines of a plot."""

import warnings
from collections.abc import Mapping, Sequence
from contextlib import AbstractContextManager
from typing import Any, NamedTuple

from recon._core.drawing import styled
from recon.metrics.figures import Framing
from recon.study.methods import Variant


class Lettering(NamedTuple):
    width: str | float
    serif: bool
    math: bool
    font_size: float | None
    styles: Mapping[str, Mapping[str, Any]] | None
    framing: Framing | None = None

    def applied(self) -> AbstractContextManager[None]:
        return styled(serif=self.serif, math=self.math, font_size=self.font_size)

    def line_styles(
        self, variants: Sequence[Variant], without: str = ""
    ) -> dict[str, Mapping[str, Any]]:
        """By the name of each curve. A narrower label outranks a wider one, such as "rrs"."""
        styles = {} if self.styles is None else self.styles
        if not isinstance(styles, Mapping) or not all(
            isinstance(style, Mapping) for style in styles.values()
        ):
            raise ValueError('styles must be a dict such as {"RS": {"color": "red"}}')
        found: dict[str, Mapping[str, Any]] = {}
        unused = set(styles)
        for variant in variants:
            curve = variant.name(without)
            shared = [other for other in variants if other.name(without) == curve]
            for label in (*reversed(variant.names()), curve):
                if label in styles and (label == curve or all(label in e.names() for e in shared)):
                    found[curve] = {**found.get(curve, {}), **styles[label]}
                    unused.discard(label)
        if unused:
            lines = "; ".join(dict.fromkeys(variant.name(without) for variant in variants))
            message = (
                f"styles has no effect for {', '.join(sorted(unused))}; the lines are: {lines}"
            )
            warnings.warn(message, stacklevel=4)
        return found
