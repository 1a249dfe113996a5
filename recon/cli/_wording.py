"""The library's messages name keywords; the command shows the same messages with its flags."""

import ast
import re
from collections.abc import Iterable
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


class Wording:
    """Turns `use_views` into --use-views and `bin=2` into --bin 2, for one command's options."""

    def __init__(self, parameters: Iterable[Any]) -> None:
        self._flags = {each.name: each for each in parameters if each.param_type_name == "option"}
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
        name, may_stand_alone = max(flag.opts, key=len), flag.metavar == AUTO_OR_NUMBERS
        is_switch = flag.is_flag or may_stand_alone
        if value is None or (is_switch and value == "True"):
            return str(name)
        if is_switch and value == "False":
            opposites = [f"--no-{flag.name}"] if may_stand_alone else flag.secondary_opts
            return str(opposites[0]) if opposites else f"no {name}"
        return f"{name} {_as_typed(value, ':' if flag.metavar in ('LOW:HIGH', 'A:B') else ',')}"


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
