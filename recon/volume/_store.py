"""Finished slices, kept beside the output until the volume is whole."""

import hashlib
import json
import shutil
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

from recon._checks import Array
from recon.io._atomic import replacing, write_text
from recon.io._formats import open_file
from recon.io._lazy import readable
from recon.io._saved import FORMAT_VERSION, to_json


def digest(data: Array, weights: Array) -> str:
    """Of a slice's input, which names its file."""
    return hashlib.sha256(data.tobytes() + np.packbits(weights > 0).tobytes()).hexdigest()[:16]


class SliceStore:
    def __init__(self, output: Path, job: dict[str, Any]) -> None:
        self.folder = output.with_name(f"{output.name}.partial")
        self._record = self.folder / "job.json"
        self._job = json.loads(to_json({"format_version": FORMAT_VERSION, **job}))
        files = self.folder.glob("[0-9]*-*.npy")
        self._files = {int(file.name.partition("-")[0]): file for file in files}
        self.chosen: dict[str, Any] = {}  # what the first run settled for the whole volume
        if self._files:
            with readable(self._record):
                record = json.loads(self._record.read_text(encoding="utf-8"))
                earlier, self.chosen = dict(record["job"]), dict(record["chosen"])
            changed = [
                key for key in {**earlier, **self._job} if earlier.get(key) != self._job.get(key)
            ]
            if changed:
                raise self._foreign(f"other settings or another input ({', '.join(changed)})")

    def __len__(self) -> int:
        return len(self._files)

    def begin(self, chosen: dict[str, Any]) -> None:
        write_text(self._record, to_json({"job": self._job, "chosen": chosen}))

    def holds(self, index: int, mark: str | None = None) -> bool:
        if mark and index in self._files and not self._files[index].stem.endswith(mark):
            raise self._foreign("another input")
        return index in self._files

    def add(self, index: int, mark: str, image: Array) -> None:
        path = self.folder / f"{index:06d}-{mark}.npy"
        with replacing(path) as temporary, temporary.open("wb") as file:
            np.save(file, image)
        self._files[index] = path

    def image(self, index: int) -> Array:
        return open_file(self._files[index]).arrays["array"].read()

    def images(self) -> Iterator[Array]:
        return map(self.image, sorted(self._files))

    def remove(self) -> None:
        shutil.rmtree(self.folder)

    def _foreign(self, cause: str) -> ValueError:
        return ValueError(
            f"{self.folder} holds {len(self)} finished slices of a run with {cause}; repeat that "
            "command to resume it, choose another output, or delete the folder to start afresh"
        )
