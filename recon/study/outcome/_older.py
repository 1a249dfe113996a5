"""Saved studies of any format, as the settings and scores of the present one."""

import json
from collections.abc import Mapping, Sequence
from dataclasses import replace
from itertools import product
from typing import Any, NamedTuple

import numpy as np

from recon.geometry import from_description
from recon.io import Saved, as_plain
from recon.study.cases import Case, described_cases, geometry_factors
from recon.study.runs import Scores

_QUANTITIES = ("steps", "seconds", "error", "residual")  # formats 1 and 2 lack the last


class Loaded(NamedTuple):
    settings: dict[str, Any]
    scores: Scores


def loaded_outcome(saved: Saved, names: Sequence[str]) -> Loaded:
    """`names` are the scores that format 3 held. What an earlier one lacks is NaN."""
    if saved.version >= 4:
        return Loaded(saved.settings, Scores.restored(saved))
    cases = _cases(saved.settings)
    settings = {k: v for k, v in saved.settings.items() if k not in ("selected", "case_names")}
    values, curves = saved["scores"], saved["curves"]
    if saved.version == 1:  # it has an axis each for the phantoms and the levels
        values, curves = (array.reshape(len(cases), *array.shape[2:]) for array in (values, curves))
    own = json.loads(saved["own"].item()) if "own" in saved else []
    failed = json.loads(saved["failures"].item()) if "failures" in saved else []
    lacking = len(names) + len(own) - values.shape[-1]
    values = np.pad(values, [(0, 0)] * 3 + [(0, lacking)], constant_values=np.nan)
    if "capped" in names and lacking:  # every run that did not converge was taken for capped
        values[..., names.index("capped")] = 1 - values[..., names.index("converged")]
    quantities = [*_QUANTITIES, *own][: curves.shape[3]]
    if "snr" in names:
        with np.errstate(divide="ignore"):
            curves = np.concatenate([curves, -20 * np.log10(curves[:, :, :, 2:3])], axis=3)
        quantities.append("snr")
    failures = {(case, method): text for case, method, text in failed}
    scores = Scores([*names, *own], values, quantities, curves, failures, own)
    return Loaded(settings | as_plain(described_cases(cases)), scores)


def _cases(settings: Mapping[str, Any]) -> list[Case]:
    """These formats do not say whether a system brought its own b or x."""
    levels = settings.get("levels", [{}])
    if "systems" in settings:
        grid = product(settings["systems"], levels)
        cases = [Case("system", facts["name"], level, facts=facts) for facts, level in grid]
    else:
        scenes = settings.get("scenes") or [{"varied": {}, "geometry": settings["geometry"]}]
        known = {"projection": settings["projection"], "target": "truth"}
        made = [(s, geometry_factors(from_description(s["geometry"])) | known) for s in scenes]
        cases = [
            Case("phantom", phantom, level, scene["varied"], fixed, scene["geometry"])
            for phantom, level, (scene, fixed) in product(settings["phantoms"], levels, made)
        ]
    if "selected" not in settings:
        return cases
    selected = zip(settings["selected"], settings["case_names"], strict=True)
    return [replace(cases[at], name=name) for at, name in selected]
