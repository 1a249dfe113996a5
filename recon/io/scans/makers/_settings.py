"""A scanner's settings in INI style, whose keys vary in case and spacing."""

import re
from dataclasses import dataclass, replace
from pathlib import Path
from typing import NamedTuple, Self, TypeVar

from recon.io.formats import number, read_lines

Value = TypeVar("Value")


class _Entry(NamedTuple):
    section: str
    key: str
    value: str


def _bare(name: str) -> str:
    return re.sub("[^a-z0-9]", "", name.lower().replace("μ", "u"))


@dataclass(frozen=True)
class SettingsFile:
    """A key that is absent or blank gives None. One that cannot be read is an error."""

    path: Path
    entries: tuple[_Entry, ...]

    @classmethod
    def read(cls, path: Path) -> Self:
        section, entries = "", []
        for line in map(str.strip, read_lines(path)):
            if header := re.match(r"\[([^]]+)]", line):
                section = _bare(header[1])
            elif "=" in line and line[0] not in ";#":
                key, _, value = line.partition("=")
                entries.append(_Entry(section, _bare(key), value.strip()))
        return cls(path, tuple(entries))

    def within(self, *sections: str) -> Self:
        wanted = set(map(_bare, sections))
        return replace(self, entries=tuple(e for e in self.entries if e.section in wanted))

    def text(self, key: str) -> str | None:
        return self._only(key, set(self._values(key)))

    def number(self, key: str) -> float | None:
        return self._only(key, {self._as_number(key, text) for text in self._values(key)})

    def positive(self, key: str) -> float | None:
        """Scanners write 0 for what they do not know."""
        value = self.number(key)
        return value if value is not None and value > 0 else None

    def count(self, key: str) -> int | None:
        value = self.positive(key)
        if value is not None and not value.is_integer():
            raise ValueError(f"{key} in {self.path} is {value:g}, but must be whole; correct it")
        return None if value is None else int(value)

    def is_on(self, key: str) -> bool:
        return any(_bare(text) not in ("0", "false", "off", "no") for text in self._values(key))

    def _values(self, key: str) -> list[str]:
        wanted = _bare(key)
        values = (e.value.strip("\"'") for e in self.entries if e.key == wanted)
        return list(filter(None, values))

    def _as_number(self, key: str, text: str) -> float:
        text = re.split("[;#]", text)[0].strip()
        value = number(text)
        if value is None or not abs(value) < 1e12:
            raise ValueError(f"{key} in {self.path} is {text[:40]!r}, not a number; correct it")
        has_points = any(re.fullmatch(r"-?\d+\.\d+", entry.value) for entry in self.entries)
        if has_points and re.fullmatch(r"[1-9]\d{0,2},\d{3}", text):
            raise ValueError(
                f"the comma of {key}={text} in {self.path} could mark decimals or thousands; "
                "write the number without it"
            )
        return value

    def _only(self, key: str, values: set[Value]) -> Value | None:
        if len(values) > 1:
            one, other, *_ = (text[:40] for text in dict.fromkeys(self._values(key)))
            raise ValueError(
                f"{self.path} gives {key} as both {one} and {other}; delete the wrong one"
            )
        return next(iter(values), None)
