"""What tables and files say of one method with one choice of its options."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any, Self

from recon.solvers import method_label


@dataclass(frozen=True)
class Variant:
    """`family` is its label with q left open. A `direct` method does not iterate."""

    method: str
    q: int | None
    label: str
    family: str
    options: Mapping[str, object] = field(default_factory=dict)
    varied: Mapping[str, object] = field(default_factory=dict)
    direct: bool = False

    @classmethod
    def restored(cls, saved: Mapping[str, Any]) -> Self:
        """Format 1 held only the method and q."""
        method, q = saved["method"], saved["q"]
        names = {"label": method_label(method, q), "family": method_label(method, q and "q")}
        varied = {
            k: tuple(v) if isinstance(v, list) else v for k, v in saved.get("varied", {}).items()
        }
        return cls(**{**names, "direct": method == "fbp", **saved, "varied": varied})

    def name(self, without: str = "") -> str:
        """The label with the varied values."""
        values = [
            f"{key}={shown_value(value)}" for key, value in self.varied.items() if key != without
        ]
        return ", ".join([self.family if without == "q" else self.label, *values])

    def names(self) -> tuple[str, ...]:
        """What a user may call it, from the narrowest name to the widest."""
        return self.name(), self.label, self.name("q"), self.family, self.method

    def factors(self) -> Mapping[str, object]:
        """The varied options that it has, and q."""
        return {**self.varied, **({"q": self.q} if self.q else {})}

    def sweeps(self, usual: object) -> object:
        """Its budget in sweeps, where the study's is `usual`; None if it has no such budget."""
        own = {**self.options, **self.varied}
        return own.get("sweeps", None if self.direct or "steps" in own else usual)


def shown_value(value: object) -> str:
    if isinstance(value, list | tuple):
        return f"({', '.join(map(shown_value, value))})" if len(value) <= 4 else "(...)"
    return f"{value:.6g}" if isinstance(value, float) else str(value)
