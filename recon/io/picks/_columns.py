"""Which column of a table of picks is which: by its name, checked against the numbers."""

import re
from collections.abc import Sequence
from contextlib import suppress
from itertools import combinations, permutations

import numpy as np

from recon._core import Array, choice
from recon.io._units import METRES, SECONDS
from recon.io.picks._headings import heading, is_receivers, is_station_number

ROLES = ("sx", "sy", "sz", "rx", "ry", "rz", "t", "err")
_LAYOUTS = {4: ("sx sz rx rz", "sx rx sz rz"), 6: ("sx sy sz rx ry rz", "sx rx sy ry sz rz")}
MOST_COLUMNS = 14  # of a table without a header
_MOST_SCATTER = 0.7  # of the logarithm of time over distance
_LARGEST_ERROR = 0.3  # of the times; a larger column is another time, such as an S wave's
_LEAST_RELIEF = 0.005  # of a line's length; less may be an accuracy, and hardly matters as z
NORTHING = 1e5  # no height or depth is this large, in metres or feet
_ROUNDING = 0.003  # of a distance in a table
_PLAIN_GROWTH = 0.9  # rank correlation of time and distance
REMEDY = (
    'name the columns in order, as in `columns=["sx", "sz", "rx", "rz", "t", "err"]`, '
    "with - for one to skip"
)


def with_one_vertical(values: Array, names: list[str], notes: list[str]) -> list[str]:
    """The headings, less those of depths that are now taken off their stations' elevations."""
    heads, names, senses = [heading(name) for name in names], list(names), set()
    for end in "sr":
        own = {head.vertical: at for at, head in enumerate(heads) if head.role == end + "z"}
        if len(own) > 1 and "depth" in own:
            depth = own.pop("depth")
            if "elevation" in own:
                values[:, own["elevation"]] -= np.nan_to_num(values[:, depth])
            done = "is taken off the elevation" if "elevation" in own else "is ignored beside z"
            notes.append(f"The column {names[depth]} {done}.")
            names[depth] = ""
        senses |= own.keys() - {None}
    if len(senses) > 1:
        raise ValueError(
            "one kind of station has depths and the other has elevations; give both as "
            "elevations, or add the ground's elevation beside each depth"
        )
    return names


def assign(values: Array, names: list[str], notes: list[str]) -> dict[str, int]:
    """Role -> column. A column of the rays' lengths would explain them better than any times."""
    found = _best_reading(values, names, said := list[str]())
    at, timed = found["t"], [k for k, name in enumerate(names) if heading(name).role == "t"]
    is_named = names and (heading(names[at]).unit in SECONDS or timed == [at])
    if not is_named and _holds_lengths(values, found):
        others = np.where(np.arange(values.shape[1]) == at, np.nan, values)
        again = [f"Column {at + 1} holds the distances, so it is not the time."]
        with suppress(ValueError):
            other = _best_reading(others, [n * (k != at) for k, n in enumerate(names)], again)
            if _growth(values, other) > 0.5:
                found, said = other, again
    if names and heading(names[found["t"]]).unit in METRES:
        raise ValueError(f"none of the columns {', '.join(names)} holds times; {REMEDY}")
    notes += said
    return found


def _holds_lengths(values: Array, columns: dict[str, int]) -> bool:
    """Whether the column of times equals the distances, or the offsets along x."""
    with np.errstate(all="ignore"):
        steps = np.subtract(*ends(values, columns))
        lengths = np.array([np.linalg.norm(steps, axis=1), steps[:, 0]])
        is_equal = np.abs(np.abs(values[:, columns["t"]] / lengths) - 1) < _ROUNDING
    return bool(is_equal.mean(axis=1).max() > 0.5)


def _best_reading(values: Array, names: list[str], notes: list[str]) -> dict[str, int]:
    """A header is believed, unless only another order explains the times."""
    roles = [heading(name).role for name in names]
    timed = [at for at, name in enumerate(names) if not roles[at] and heading(name).unit in SECONDS]
    if "t" not in roles and len(timed) == 1:
        roles[timed[0]] = "t"
    named = {role: column for column, role in enumerate(roles) if role and roles.count(role) == 1}
    numbers = station_numbers(values, names)
    if _is_level(named) and any(role and role[-1] in "yz" for role in roles):
        raise ValueError(f"the columns {', '.join(names)} name a coordinate twice; {REMEDY}")
    if _is_level(named) and (pair := _unnamed_verticals(values, names, named)):
        named |= dict(zip(("sz", "rz"), pair, strict=True))
        notes.append(
            f"The columns {' and '.join(names[at] for at in pair)} are read as sz and rz. "
            "`columns` overrides it."
        )
    if is_complete(named):
        if _is_level(named):
            others = ", ".join(name for name, role in zip(names, roles, strict=True) if not role)
            notes.append("The line is taken as level" + f"; ignored: {others}" * bool(others) + ".")
        if _is_level(named) or _growth(values, named) > 0.5:
            return named
        ignored = [column for column in range(len(names)) if column not in named.values()]
    else:
        ignored = numbers if any(names) else []
    layouts = _layouts(np.where(np.isin(range(values.shape[1]), ignored), np.nan, values))
    plausible = [layout for layout in layouts if _explains_times(values, layout)]
    best = min(plausible, key=lambda layout: _scatter(values, layout), default={})
    best = next(
        (
            each
            for each in plausible
            if _scatter(values, each) <= 1.001 * _scatter(values, best) + 1e-9
        ),
        {},
    )
    first = named if is_complete(named) else layouts[0] if layouts else {}
    chosen = best if _is_plainly_better(values, best, first) else first
    if {"sz", "rz"} <= named.keys() and not {"sx", "sy", "rx", "ry"} & named.keys() and not chosen:
        raise ValueError(
            "it has the stations' depths or elevations, but no x; add the columns sx and rx, such "
            "as 0 and the distance between the boreholes"
        )
    misread = not _follows_distance(values, chosen) or set(numbers) & set(chosen.values())
    if len(numbers) > 1 and misread and not is_complete(named):
        which = " and ".join(names[at] if any(names) else str(at + 1) for at in numbers)
        raise ValueError(
            f"the columns {which} hold station numbers, and the stations' coordinates are "
            "missing; give the file that lists them in `stations`. If these are the coordinates, "
            f'{REMEDY}, or `columns=["sx", "rx", "t"]` for a level line'
        )
    if is_complete(named) and not _follows_distance(values, chosen):
        notes.append("The times do not grow with distance; check that the header is right.")
        return named
    if not _follows_distance(values, chosen):
        found = f"the columns {', '.join(names)}" if names else f"its {values.shape[1]} columns"
        if not first:
            raise ValueError(
                f"{found} are not two or three coordinates for each end of a ray, and a time; "
                f"add those that are missing, or {REMEDY}; a level line is "
                '`columns=["sx", "rx", "t"]`'
            )
        raise ValueError(f"no reading of {found} gives times that grow with distance; {REMEDY}")
    if chosen is not named:
        role_at = {column: role for role, column in chosen.items()}
        order = ",".join(role_at.get(column, "-") for column in range(values.shape[1]))
        if any(role not in chosen or chosen[role] != column for role, column in named.items()):
            cause = f"The header ({', '.join(names)}) is contradicted by the numbers"
        else:
            cause = "The header is not understood" if names else "There is no header"
        notes.append(f"{cause}; the columns are read as {order}. `columns` overrides it.")
    return chosen


def may_be_elevations(name: str, column: Array, length: float) -> bool:
    """Of an unknown column, on a line of this length. Whole numbers with no unit may be labels."""
    if (
        not (np.abs(column) < NORTHING).all()
        or not _LEAST_RELIEF * length < np.ptp(column) < length
    ):
        return False
    return (unit := heading(name).unit) in METRES or (not unit and bool(np.any(column % 1)))


def _unnamed_verticals(values: Array, names: list[str], named: dict[str, int]) -> tuple[int, ...]:
    """The other columns that hold the sources' and the receivers' z, if the numbers show that.

    On a line, both trace one ground. Between boreholes, they explain the times.
    """
    rows = values[np.isfinite(values[:, [named["sx"], named["rx"]]]).all(axis=1)]
    if not len(rows) or len(names) > MOST_COLUMNS or "t" not in named:
        return ()
    free = [at for at in range(len(names)) if at not in named.values()]
    shots, places = rows[:, named["sx"]], rows[:, named["rx"]]
    if len(np.unique([shots, places])) == 2:
        free = [at for at in free if 1 < len(np.unique(rows[:, at])) <= len(rows) / 2]  # they recur
        # The times cannot tell the two ends apart, so they come in the order of their x.
        pairs = (pair[:: 1 if named["sx"] < named["rx"] else -1] for pair in combinations(free, 2))
        layouts = [named | {"sz": sz, "rz": rz} for sz, rz in pairs]
        best = min(layouts, key=lambda layout: _scatter(values, layout), default={})
        return (best["sz"], best["rz"]) if _growth(values, best) > 0.5 else ()
    order, ends = np.argsort(places), np.r_[shots, places]
    free = [at for at in free if may_be_elevations(names[at], rows[:, at], np.ptp(ends))]
    for sz, rz in permutations(free, 2):
        ground = np.interp(ends, places[order], rows[order, rz])
        miss = np.abs(np.r_[rows[:, sz], rows[:, rz]] - ground).reshape(2, -1).mean(axis=1)
        if miss[0] < 0.25 * np.ptp(ground) and miss[1] < 1e-9:
            return sz, rz
    return ()


def filled_down(values: Array, names: list[str], notes: list[str]) -> None:
    """Merged cells leave a shot's coordinates or number in its first row alone."""
    roles = [heading(name).role or "" for name in names]
    own = [at for at, role in enumerate(roles) if role.startswith("s")]
    own += [at for at in station_numbers(values, names) if names and not is_receivers(names[at])]
    if not own or not len(values):
        return
    is_first = np.isfinite(values[:, own]).max(axis=1)
    if is_first[0] and is_first.mean() < 0.5:
        values[:, own] = values[:, own][is_first][np.cumsum(is_first) - 1]
        notes.append("Rows with no shot of their own take the one above them.")


def given(values: Array, names: Sequence[str]) -> dict[str, int]:
    """Role -> column, from the user's names in order."""
    found = {choice(role, ROLES, "column"): at for at, role in enumerate(names) if role != "-"}
    repeated = len(found) < sum(role != "-" for role in names)
    if repeated or len(names) > values.shape[1] or not is_complete(found):
        raise ValueError(f"`columns` must fit its {values.shape[1]} columns; {REMEDY}")
    if len(names) < values.shape[1] and (
        not _follows_distance(values, found)
        or any(_is_plainly_better(values, layout, found) for layout in _layouts(values))
    ):
        raise ValueError(
            f"`columns` names {len(names)} of its {values.shape[1]} columns, and then the times do "
            "not follow the distances; name them all, with - for one to skip"
        )
    return found


def named_axes(names: list[str], columns: dict[str, int]) -> str:
    """As in `Picks.axes`."""
    axes = {role[1]: names[at] if names else "" for role, at in columns.items() if role[0] == "s"}
    if not {"x", "y"} <= axes.keys():
        return ""
    northing = re.search(r"north|(?<![a-z])[sr]?n(?![a-z])", axes["y"].lower())
    if northing or heading(axes.get("z", "")).vertical:
        return "map"
    return "" if "z" in axes else "xy"


def is_complete(columns: dict[str, int]) -> bool:
    source, receiver = ({role[1] for role in columns if role[0] == end} for end in "sr")
    return "t" in columns and source == receiver and (len(source) >= 2 or source == {"x"})


def _is_level(columns: dict[str, int]) -> bool:
    return columns.keys() - {"t", "err"} == {"sx", "rx"}


def ends(values: Array, columns: dict[str, int]) -> list[Array]:
    found = [values[:, [columns[end + a] for a in "xyz" if end + a in columns]] for end in "sr"]
    return [np.pad(each, ((0, 0), (0, 1))) for each in found] if _is_level(columns) else found


def _layouts(values: Array) -> list[dict[str, int]]:
    """The usual orders of the columns, the most usual first; then those that leave some out."""
    usable = [column for column in range(values.shape[1]) if np.isfinite(values[:, column]).any()]
    with np.errstate(invalid="ignore"):  # of two infinite cells
        counters = [column for column in usable if set(np.diff(np.sort(values[:, column]))) == {1}]
    if len(usable) - len(counters) >= 5:
        usable = [column for column in usable if column not in counters]
    if len(usable) > MOST_COLUMNS:
        return []
    whole = [bool((values[:, column] == np.floor(values[:, column])).all()) for column in usable]
    layouts = []
    for skipped in range(min(3, [*whole, False].index(False)) + 1):  # numbers of shots and stations
        for count in range(min(8, len(usable) - skipped), 4, -1):
            times = ["t"] if count % 2 else ["t", "err"]
            places = count - len(times)
            layouts += [
                dict(zip(order, usable[skipped:], strict=False))
                for layout in map(str.split, _LAYOUTS[places])
                for order in (layout + times, layout + times[::-1], times + layout)
            ]
    return layouts


def _is_plainly_better(values: Array, other: dict[str, int], expected: dict[str, int]) -> bool:
    """A difference in scatter must be plain before it overrules a header or the usual order."""
    scatter = _scatter(values, expected)
    # Slow soil on rock scatters the slowness widely, in the right columns too.
    if _MOST_SCATTER / 2 < scatter < np.inf and _growth(values, expected) > max(
        _PLAIN_GROWTH, _growth(values, other)
    ):
        return False
    return scatter > 2 * _scatter(values, other) + 0.05


def _follows_distance(values: Array, columns: dict[str, int]) -> bool:
    scatter = _scatter(values, columns)
    return scatter <= _MOST_SCATTER or (
        scatter < np.inf and _growth(values, columns) > _PLAIN_GROWTH
    )


def _growth(values: Array, columns: dict[str, int]) -> float:
    """The rank correlation of time and distance, with the columns in these roles."""
    if not columns:
        return 0.0
    with np.errstate(all="ignore"):
        distances = np.linalg.norm(np.subtract(*ends(values, columns)), axis=1)
    pairs = np.array([distances, values[:, columns["t"]]])
    pairs = pairs[:, (np.isfinite(pairs) & (pairs > 0)).all(axis=0)]
    if not pairs.size or not np.ptp(pairs, axis=1).all():
        return 0.0
    ranks = [np.searchsorted(np.sort(row), row) for row in pairs]
    return float(np.asarray(np.corrcoef(ranks))[0, 1])


def station_numbers(values: Array, names: list[str]) -> list[int]:
    """Their columns. They grow along a line much as coordinates do, and would pass for them."""
    whole = [at for at, column in enumerate(values.T) if not np.any(np.nan_to_num(column) % 1)]
    if any(names):
        return [at for at in whole if is_station_number(names[at])]
    if values.shape[1] == 5:  # unless a time is followed by its bounds, these are coordinates
        values = np.nan_to_num(values, posinf=0, neginf=0)
        gaps = np.diff(np.sort(values[:, 2:], axis=1), axis=1)
        is_ordered = len(np.unique(np.argsort(values[:, 2:], axis=1), axis=0)) == 1
        is_bounded = is_ordered and np.median(gaps) < np.median(values[:, 2]) / 4
        return (
            [0, 1] if whole[:2] == [0, 1] and is_bounded and np.ptp(values[:, 2:], 0).all() else []
        )
    return [0, 1] if whole[:2] == [0, 1] and 3 <= values.shape[1] <= 4 else []


def _explains_times(values: Array, columns: dict[str, int]) -> bool:
    """Map coordinates in the wrong roles give times and distances that are both nearly constant."""
    times = np.nan_to_num(values[:, columns["t"]], posinf=0)
    if not (times > 0).any():
        return False
    spread = _robust_std(np.log(times[times > 0]))
    return spread > max(0.02, _scatter(values, columns))


def _robust_std(values: Array) -> float:
    """A robust standard deviation: half the range of the central 68%."""
    return float(np.ptp(np.quantile(values, [0.16, 0.84])) / 2)


def _scatter(values: Array, columns: dict[str, int]) -> float:
    """The robust standard deviation of log slowness, with the columns in these roles."""
    if not columns:
        return np.inf
    times = values[:, columns["t"]]
    with np.errstate(all="ignore"):
        sources, receivers = ends(values, columns)
        slowness = np.log(times / np.linalg.norm(sources - receivers, axis=1))
        good = np.isfinite(slowness)
        errors = values[:, columns["err"]] if "err" in columns else 0 * times
        largest = _LARGEST_ERROR if np.ptp(errors) else 1  # a constant is no time
        if good.mean() < 0.3 or np.mean(errors > largest * times) > 0.5:
            return np.inf
    return _robust_std(slowness[good])
