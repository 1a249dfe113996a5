"""Finished slices: in memory, or beside the output until the volume is whole."""

import json
import shutil
import tempfile
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

import numpy as np

from recon._core import Array
from recon.io import replacing, to_json, write_text
from recon.io.formats import open_file, readable


class SliceStore:
    """With an `output`, slices of this `shape` are kept in a folder, where the same `job` finds
    them again. Each file's name ends in a checksum of the slice's input."""

    def __init__(
        self, shape: tuple[int, ...], output: Path | None, job: Mapping[str, object]
    ) -> None:
        self.folder = output and output.with_name(f"{output.name}.partial")
        self._job = json.loads(to_json({"format_version": 1, **job})) if output else {}
        files = self.folder.glob("[0-9]*-*.npy") if self.folder else ()
        self._slices: dict[int, Any] = {int(file.name.partition("-")[0]): file for file in files}
        self.chosen: Mapping[str, Any] = {}  # what the first run settled for the whole volume
        if self.folder and self._slices:
            with readable(file := self.folder / "job.json"):
                record = json.loads(file.read_text(encoding="utf-8"))
                earlier, self.chosen = dict(record["job"]), dict(record["chosen"])
            changed = [
                key for key in {**earlier, **self._job} if earlier.get(key) != self._job.get(key)
            ]
            changed += ["size"] if self.image(min(self._slices)).shape != shape else []
            if "solver" in changed:
                raise ValueError(
                    f"{self.folder} holds {len(self)} slices from another release, whose solver "
                    "differs; finish the volume with that release, or delete the folder to "
                    "start afresh"
                )
            if changed:
                raise self._mismatch(f"other settings or another input ({', '.join(changed)})")

    def __len__(self) -> int:
        return len(self._slices)

    def __contains__(self, index: int) -> bool:
        return index in self._slices

    def begin(self, chosen: Mapping[str, Any]) -> None:
        self.chosen = chosen
        if self.folder:
            write_text(self.folder / "job.json", to_json({"job": self._job, "chosen": chosen}))

    def verify(self, index: int, checksum: str) -> None:
        if not self._slices[index].stem.endswith(checksum):
            raise self._mismatch("another input")

    def add(self, index: int, checksum: str, image: Array) -> None:
        if self.folder:
            path = self.folder / f"{index:06d}-{checksum}.npy"
            with replacing(path) as temporary, temporary.open("wb") as file:
                np.save(file, image)
        self._slices[index] = path if self.folder else image

    def image(self, index: int) -> Array:
        kept = self._slices[index]
        return open_file(kept).arrays["array"].read() if self.folder else np.asarray(kept)

    def images(self) -> Iterator[Array]:
        return map(self.image, sorted(self._slices))

    def remove(self) -> None:
        if self.folder:
            shutil.rmtree(self.folder)

    def rescued(self) -> str:
        """After the output has failed: keep the result, and say where."""
        if self.folder:
            return f"the slices are kept in {self.folder}, so the same command only writes them"
        path = Path(tempfile.mkdtemp(prefix="rrs-recon-")) / "image.npy"
        np.save(path, list(self.images()) if len(self) > 1 else self.image(0))
        return f"the result is kept in {path}"

    def _mismatch(self, cause: str) -> ValueError:
        return ValueError(
            f"{self.folder} holds {len(self)} finished slices of a run with {cause}; repeat that "
            "command to resume it, choose another output, or delete the folder to start afresh"
        )
