"""What the heading of a column of picks or stations says: its role, its unit and its sense."""

import re
from dataclasses import dataclass

from recon.io._units import METRES, SECONDS, symbol

_SOURCE = r"s|src|sou|source|shot|shothole|charge|tx|transmitter|t|1|start|from"
_RECEIVER = r"r|rec|rcv|rcvr|recv|receiver|g|geo|geophone|rx|2|end|to"
_AXES = {
    "x": r"x|east|easting|e",
    "y": r"y|north|northing|n",
    "z": r"z|depth|d|elev|elevation|height",
}
_TIME = (
    r"(obs|observed|pick|picked|first)?"
    r"(t|tt|d|times?|(travel|arrival)(times?)?|picks?|break)(obs|pick)?"
)
_ERROR = (
    r"(t|tt|d|time|traveltime|pick)?"
    r"(err|errors?|std|stddev|stdev|sd|sig|sigma|unc|uncertainty)t?|dt"
)
_UNITS = (
    r"[(\[]\s*([^)\]]*?)\s*[)\]]|[_ /]("
    r"([nuμm]|nano|micro|milli)?s(ec(ond)?s?)?|[kcm]?m|met(er|re)s?|ft|feet"
    r")\.?$"
)
_RECEIVER_NUMBER = r"r|rec|rcv|recv|receiver|g|geo|geophone|rx|channel|chan|trace|to"
_STATION_NUMBER = (
    rf"(s|src|source|shot|shotpoint|sp|tx|station|sensor|from|{_RECEIVER_NUMBER})"
    r"(station|point)?(id|no|nr|num|number|index|idx)?"
)


@dataclass(frozen=True)
class Heading:
    role: str | None
    unit: str
    vertical: str | None  # "depth" or "elevation", where the name says so


def heading(name: str) -> Heading:
    text = re.sub(r"[_ ]*(%|pct|percent)$", " (%)", name.lower().strip())
    found = re.search(_UNITS, text)
    is_up = re.search(r"elev|height|\brl\b", text)
    vertical = "depth" if "depth" in text else "elevation" if is_up else None
    role = _role(text)
    if found:
        named = Heading(_role(text[: found.start()]), _unit(found[1] or found[2] or ""), vertical)
        if named.role == "t" and named.unit in METRES:  # d (m) is a distance
            return Heading(None, named.unit, vertical)
        # Without brackets the whole name comes first: the s of x_s is no unit.
        if role is None or (found[1] is not None and named.role):
            return named
    return Heading(role, "", vertical)


def _unit(text: str) -> str:
    """Without the words around it, as in "ft bgs", "masl" and "in ms"."""
    bare = symbol(re.sub(r"^in |(am?sl|bg[ls])$", "", text.replace(".", "")))
    return bare if bare in METRES | SECONDS or bare == "%" else text


def _role(text: str) -> str | None:
    bare = re.sub(r"[^a-z0-9]|pos(ition)?|coord(inate)?|loc(ation)?", "", text)
    if re.fullmatch(_ERROR, bare):
        return "err"
    if re.fullmatch(_TIME, bare):
        return "t"
    for end, station in (("s", _SOURCE), ("r", _RECEIVER)):
        for axis, names in _AXES.items():
            if re.fullmatch(f"({station})({names})|({names})({station})", bare):
                return None if re.search(r"[_ ]m?s$", text) and bare[0] in "td" else end + axis
    return None


def axis_of(name: str) -> str | None:
    """The coordinate that a heading in a list of stations names."""
    role = heading(f"s_{name}").role if name else None
    return role[1] if role and role[0] == "s" else None


def is_station_number(name: str) -> bool:
    bare = re.sub(r"[^a-z]", "", name.lower())
    return bool(re.fullmatch(_STATION_NUMBER, bare)) and not heading(name).role


def is_receivers(name: str) -> bool:
    """Of the heading of a column of station numbers."""
    return bool(re.match(_RECEIVER_NUMBER, name.lower()))
