"""Finding and renaming a study's methods by their labels."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace

from recon.study.methods import Variant


def matching(variants: Sequence[Variant], label: str) -> list[int]:
    """A label with its varied values names one; a bare label, "RRS(q)" or "rrs" may name more."""
    for level in range(len(variants[0].names())):
        if found := [at for at, variant in enumerate(variants) if variant.names()[level] == label]:
            return found
    known = "; ".join(dict.fromkeys(variant.name() for variant in variants))
    raise ValueError(f"the study has no method {label!r}; its labels are: {known}")


def chosen_methods(
    variants: Sequence[Variant],
    labels: str | Iterable[str] | None,
    rename: Mapping[str, str] | None,
) -> tuple[list[int], list[Variant]]:
    """The places of those that the labels name, old or new, and their renamed variants."""
    changed = _renamed(variants, {} if rename is None else rename)
    kept = list(range(len(variants)))
    if labels is not None:
        old = {name for variant in variants for name in variant.names()}
        listed = [labels] if isinstance(labels, str) else labels
        kept = [at for x in listed for at in matching(variants if x in old else changed, x)]
    kept = list(dict.fromkeys(kept))
    return kept, [changed[at] for at in kept]


def _renamed(variants: Sequence[Variant], rename: Mapping[str, str]) -> list[Variant]:
    changed = list(variants)
    for old, new in rename.items():
        found = matching(variants, old)
        several_q = len({variants[at].q for at in found}) > 1
        for at in found:
            changed[at] = _relabelled(variants[at], old, str(new), several_q)
    return changed


def _relabelled(variant: Variant, old: str, new: str, several_q: bool) -> Variant:
    if several_q:
        stem = new.removesuffix("(q)")
        return replace(variant, label=f"{stem}({variant.q})", family=f"{stem}(q)")
    if variant.varied and old == variant.name():  # the new label stands for the varied values too
        options = {**variant.options, **variant.varied}
        return replace(variant, label=new, family=new, options=options, varied={})
    return replace(
        variant, label=new, family=variant.family if variant.family != variant.label else new
    )
