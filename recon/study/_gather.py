"""The images of several saved results, for one panel."""

from dataclasses import dataclass
from pathlib import Path

from recon._core import Array
from recon.io import as_saved, find_image, read_image
from recon.io.formats import open_file
from recon.solvers import method_label
from recon.study._cases import cases_of
from recon.study._study import read_study, shown_pictures
from recon.study.entries import Entry


@dataclass(frozen=True)
class Gathered:
    images: dict[str, Array]
    truth: Array | None
    data: Array | None


def gather(files: list[Path], case: int, labels: list[str] | None, truth: Path | None) -> Gathered:
    """Images are labelled by their method, and by their file where that is not enough."""
    entries: list[tuple[str, Path, Array]] = []
    truths: list[Array] = []
    data = None
    for file in files:
        contents = open_file(file)
        saved = as_saved(contents)
        if saved and saved.kind == "study":
            settings, _, pictures = read_study(file)
            methods = [Entry.restored(entry) for entry in settings["methods"]]
            images, exact, data = shown_pictures(methods, cases_of(settings), pictures, case)
            entries += [(name, file, image) for name, image in images.items()]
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
        entries.append((name, file, stored.read(*middle).reshape(stored.shape[-2:])))
    if truth is not None:
        saved = as_saved(open_file(truth))
        truths = [saved["truth"] if saved and "truth" in saved else read_image(truth)]
    if any(other.shape != truths[0].shape or (other != truths[0]).any() for other in truths):
        raise ValueError("the files have different truths; draw them apart, or give --truth")
    if not entries and truths:
        return Gathered({"Truth": truths[0]}, None, data)
    names = [name for name, _, _ in entries]
    if labels and len(labels) != len(entries):
        raise ValueError(f"there are {len(entries)} images but {len(labels)} labels; give one each")
    images = {}
    for index, (name, file, image) in enumerate(entries):
        text = labels[index] if labels else name if names.count(name) == 1 else f"{name}, {file}"
        while text in images:
            text += " "
        images[text] = image
    return Gathered(images, truths[0] if truths else None, data)
