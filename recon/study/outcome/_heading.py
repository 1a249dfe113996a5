"""What a study was measured on, in one sentence."""

from collections.abc import Iterable, Sequence

from recon.study.cases import Case

# A table's own columns show the other factors that vary, but these two decide what a score means.
_ALWAYS_STATED = ("span", "projection")


def listed_in_words(items: Iterable[object], last: str = "or") -> str:
    *others, final = dict.fromkeys(map(str, items))
    return f"{', '.join(others)} {last} {final}" if others else final


def conditions_in_words(cases: Sequence[Case]) -> str:
    """What all cases share, and then what each geometry or system has of its own."""
    groups: dict[str, list[dict[str, str]]] = {}
    targets = {case.fixed.get("target") for case in cases} - {"none"}
    for case in cases:
        source = case.name if case.kind != "phantom" else str(case.scene.get("geometry", ""))
        target = (
            {"target": f"against the {case.target.lower()}"}
            if len(targets) > 1 and case.kind != "scan"
            else {}
        )
        groups.setdefault(source, []).append(case.conditions() | target)
    stated = {source: _shared(conditions) for source, conditions in groups.items()}
    first, *others = stated.values()
    common = {k: text for k, text in first.items() if all(o.get(k) == text for o in others)}
    parts = [", ".join(common.values())]
    for source, shared in stated.items():
        own = [text for k, text in shared.items() if k not in common and text != source]
        parts += [f"{source}: {', '.join(own)}"] if own else []
    return "; ".join(filter(None, parts))


def _shared(conditions: Sequence[dict[str, str]]) -> dict[str, str]:
    texts = {name: [each.get(name, "") for each in conditions] for name in conditions[0]}
    return {
        name: listed_in_words(values)
        for name, values in texts.items()
        if len(set(values)) == 1 or name in _ALWAYS_STATED
    }
