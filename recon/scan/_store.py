"""Finished slices, kept beside the output until the volume is whole."""

import hashlib
import json
import math
import shutil
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

import numpy as np

from recon._core import Array, require_memory
from recon.io import replacing, to_json, write_text
from recon.io.formats import open_file, readable


def digest(data: Array, weights: Array) -> str:
    """A hash of a slice's input, which is part of its file's name."""
    return hashlib.sha256(data.tobytes() + np.packbits(weights > 0).tobytes()).hexdigest()[:16]


class SliceStore:
    def __init__(self, output: Path, job: Mapping[str, object]) -> None:
        self.folder = output.with_name(f"{output.name}.partial")
        self._record = self.folder / "job.json"
        self._job = json.loads(to_json({"format_version": 1, **job}))
        files = self.folder.glob("[0-9]*-*.npy")
        self._files = {int(file.name.partition("-")[0]): file for file in files}
        self.chosen: Mapping[str, Any] = {}  # what the first run settled for the whole volume
        if self._files:
            with readable(self._record):
                record = json.loads(self._record.read_text(encoding="utf-8"))
                earlier, self.chosen = dict(record["job"]), dict(record["chosen"])
            changed = [
                key for key in {**earlier, **self._job} if earlier.get(key) != self._job.get(key)
            ]
            if "solver" in changed:
                raise ValueError(
                    f"{self.folder} holds {len(self)} slices from another release, whose solver "
                    "differs; finish the volume with that release, or delete the folder to "
                    "start afresh"
                )
            if changed:
                raise self._mismatch(f"other settings or another input ({', '.join(changed)})")

    def __len__(self) -> int:
        return len(self._files)

    def begin(self, chosen: Mapping[str, Any]) -> None:
        self.chosen = chosen
        write_text(self._record, to_json({"job": self._job, "chosen": chosen}))

    def holds(self, index: int, checksum: str | None = None) -> bool:
        if checksum and index in self._files and not self._files[index].stem.endswith(checksum):
            raise self._mismatch("another input")
        return index in self._files

    def add(self, index: int, checksum: str, image: Array) -> None:
        path = self.folder / f"{index:06d}-{checksum}.npy"
        with replacing(path) as temporary, temporary.open("wb") as file:
            np.save(file, image)
        self._files[index] = path

    def image(self, index: int) -> Array:
        return open_file(self._files[index]).arrays["array"].read()

    def images(self) -> Iterator[Array]:
        return map(self.image, sorted(self._files))

    def remove(self) -> None:
        shutil.rmtree(self.folder)

    def _mismatch(self, cause: str) -> ValueError:
        return ValueError(
            f"{self.folder} holds {len(self)} finished slices of a run with {cause}; repeat that "
            "command to resume it, choose another output, or delete the folder to start afresh"
        )


class MemoryStore:
    """The interface of `SliceStore`, for a volume that is not written."""

    def __init__(self, shape: tuple[int, ...]) -> None:
        require_memory(8 * math.prod(shape), f"a volume of {shape}", "give an output to stream to")
        self.chosen: Mapping[str, Any] = {}
        self._images: dict[int, Array] = {}

    def __len__(self) -> int:
        return len(self._images)

    def begin(self, chosen: Mapping[str, Any]) -> None:
        self.chosen = chosen

    def holds(self, index: int, checksum: str | None = None) -> bool:
        return index in self._images

    def add(self, index: int, checksum: str, image: Array) -> None:
        self._images[index] = image

    def image(self, index: int) -> Array:
        return self._images[index]

    def images(self) -> Iterator[Array]:
        return map(self.image, sorted(self._images))
