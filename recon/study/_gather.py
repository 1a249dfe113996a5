"""The images of several saved results, for one panel."""

from dataclasses import dataclass, replace
from pathlib import Path

from recon._core import Array
from recon.io import as_saved, find_image, read_image
from recon.io.formats import open_file
from recon.solvers import method_label
from recon.study._cases import cases_of
from recon.study._choice import Choice
from recon.study._study import read_study, shown_pictures
from recon.study.methods import Variant
from recon.study.outcome import chosen_methods


@dataclass(frozen=True)
class Gathered:
    images: dict[str, Array]
    truth: Array | None
    data: Array | None


def gather(
    files: list[Path], case: int, labels: list[str] | None, truth: Path | None, choice: Choice
) -> Gathered:
    """Images are labelled by their method, and by their file where that is not enough."""
    variants: list[tuple[str, Path, Array]] = []
    described: list[Variant] = []
    truths: list[Array] = []
    data = None
    for file in files:
        contents = open_file(file)
        saved = as_saved(contents)
        if saved and saved.kind == "study":
            settings, _, pictures = read_study(file)
            methods = [Variant.restored(variant) for variant in settings["methods"]]
            images, exact, data = shown_pictures(methods, cases_of(settings), pictures, case)
            variants += [(name, file, image) for name, image in images.items()]
            described += [method for method in methods if method.name() in images]
            truths.append(exact)
            continue
        if saved and "truth" in saved:
            truths.append(saved["truth"])
        if saved and saved.kind == "simulation":
            data = saved["data"].reshape(-1, contents.arrays["data"].shape[-1])
            continue
        name, stored = file.stem, contents.arrays.get("velocity") or find_image(contents)
        if saved and saved.kind == "reconstruction":
            name = method_label(saved.settings["method"], saved.settings.get("q"))
        middle = [slice(side // 2, side // 2 + 1) for side in stored.shape[:-2]]
        variants.append((name, file, stored.read(*middle).reshape(stored.shape[-2:])))
        described.append(Variant(name, None, name, name))
    if truth is not None:
        saved = as_saved(open_file(truth))
        truths = [saved["truth"] if saved and "truth" in saved else read_image(truth)]
    if any(other.shape != truths[0].shape or (other != truths[0]).any() for other in truths):
        raise ValueError("the files have different truths; draw them apart, or give `truth`")
    if not variants and truths:
        return Gathered({"Truth": truths[0]}, None, data)
    names = [name for name, _, _ in variants]
    described = [
        known if names.count(name) == 1 else replace(known, label=f"{name}, {file}", varied={})
        for (name, file, _), known in zip(variants, described, strict=True)
    ]
    kept, described = chosen_methods(described, *choice.resolved(described))
    if labels and len(labels) != len(kept):
        raise ValueError(f"there are {len(kept)} images but {len(labels)} labels; give one each")
    images = {}
    for text, index in zip(labels or [each.name() for each in described], kept, strict=True):
        while text in images:
            text += " "
        images[text] = variants[index][2]
    return Gathered(images, truths[0] if truths else None, data)
