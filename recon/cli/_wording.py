"""The library's messages name keywords; the command shows the same messages with its flags."""

import ast
import re
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any

from recon._options import AUTO_OR_NUMBERS

# The keywords whose option has another name, since it is repeated for each value.
_OPTION_OF_KEYWORD = {
    "images": "image",
    "labels": "label",
    "phantoms": "phantom",
    "styles": "style",
    "systems": "system",
}

_KEYWORD = re.compile(r"`(\w+)(?:=([^`]+))?`")


@dataclass(frozen=True)
class _Flag:
    name: str
    is_switch: bool
    opposite: str | None  # the flag that turns a switch off
    separator: str  # between the values of a list or tuple


class Wording:
    """Turns `use_views` into --use-views and `bin=2` into --bin 2, for one command's options."""

    def __init__(self, parameters: Iterable[Any]) -> None:
        self._flags = {
            option.name: _Flag(
                name=max(option.opts, key=len),
                is_switch=option.is_flag or option.metavar == AUTO_OR_NUMBERS,
                opposite=_opposite(option),
                separator=":" if option.metavar in ("LOW:HIGH", "A:B") else ",",
            )
            for option in parameters
            if option.param_type_name == "option"
        }
        for keyword, option in _OPTION_OF_KEYWORD.items():
            if option in self._flags:
                self._flags.setdefault(keyword, self._flags[option])

    def __call__(self, text: str) -> str:
        return _KEYWORD.sub(self._translated, text)

    def _translated(self, match: re.Match[str]) -> str:
        keyword, value = match.groups()
        flag = self._flags.get(keyword)
        if flag is None:
            return match[0]
        if value is None or (flag.is_switch and value == "True"):
            return flag.name
        if flag.is_switch and value == "False":
            return flag.opposite or f"no {flag.name}"
        return f"{flag.name} {_as_typed(value, flag.separator)}"


def _opposite(option: Any) -> str | None:
    if option.metavar == AUTO_OR_NUMBERS:
        return f"--no-{option.name}"
    return next(iter(option.secondary_opts), None)


def _as_typed(source: str, separator: str) -> str:
    """A Python value as it is typed after a flag. Numbers and placeholders stay as written."""
    if len(source) > 1 and source[0] == source[-1] == '"':
        return source[1:-1]  # not evaluated, so that a path keeps its backslashes
    try:
        node = ast.parse(source, mode="eval").body
    except (SyntaxError, ValueError):
        return source
    if isinstance(node, ast.Constant) and isinstance(node.value, str):
        return node.value
    if isinstance(node, ast.Tuple | ast.List):
        elements = node.elts
    elif isinstance(node, ast.Call) and ast.unparse(node.func) == "slice":
        elements, separator = node.args, ":"
    else:
        return source
    parts = [ast.get_source_segment(source, element) or "" for element in elements]
    return separator.join("" if part == "None" else _as_typed(part, ",") for part in parts)
