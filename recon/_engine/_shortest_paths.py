"""Dijkstra's algorithm, from one node until its targets are reached."""

import numpy as np

from recon._core import Array, kernel

_UNSEEN = -1  # in place of a node's position in the heap


def shortest_paths(
    starts: Array, neighbours: Array, costs: Array, source: int, targets: Array
) -> tuple[Array, Array]:
    """On a graph in CSR form: where each target's path starts, and the entries along all paths.

    A target that cannot be reached gets an empty path.
    """
    count = len(starts) - 1
    times, is_wanted = np.full(count, np.inf), np.zeros(count, bool)
    work, is_wanted[targets] = np.full((4, count), _UNSEEN, np.int32), True
    _search(starts, neighbours, costs, source, is_wanted, times, *work)
    firsts, (before, entries) = np.zeros(len(targets) + 1, np.int32), work[2:]
    _walk_back(before, entries, targets, firsts, firsts[:0])
    _walk_back(before, entries, targets, firsts, path := np.empty(firsts[-1], np.int32))
    return firsts, path


@kernel
def _search(
    starts: Array,
    neighbours: Array,
    costs: Array,
    source: int,
    is_wanted: Array,
    times: Array,
    heap: Array,
    places: Array,
    before: Array,
    entries: Array,
) -> None:
    """With a binary heap, in which `places` finds each node."""
    times[source], heap[0] = 0.0, source
    size, wanted = 1, 0
    for each in is_wanted:
        wanted += each
    while size and wanted:
        size -= 1
        node, last = heap[0], heap[size]
        place = 0
        while 2 * place + 1 < size:
            child = 2 * place + 1
            if child + 1 < size and times[heap[child + 1]] < times[heap[child]]:
                child += 1
            if times[last] <= times[heap[child]]:
                break
            heap[place], places[heap[child]] = heap[child], place
            place = child
        heap[place], places[last] = last, place
        wanted -= is_wanted[node]
        now = times[node]
        for entry in range(np.uint64(starts[node]), np.uint64(starts[node + 1])):
            other, time = neighbours[entry], now + costs[entry]
            if time >= times[np.uint64(other)]:
                continue
            times[other], before[other], entries[other] = time, node, entry
            place = places[other]
            if place == _UNSEEN:
                place = size
                size += 1
            while place and time < times[heap[(place - 1) // 2]]:
                parent = (place - 1) // 2
                heap[place], places[heap[parent]] = heap[parent], place
                place = parent
            heap[place], places[other] = other, place


@kernel
def _walk_back(before: Array, entries: Array, targets: Array, firsts: Array, path: Array) -> None:
    """With an empty `path`, it only counts."""
    for number in range(len(targets)):
        node, length = targets[number], firsts[number]
        while before[node] >= 0:
            if len(path):
                path[length] = entries[node]
            node, length = before[node], length + 1
        firsts[number + 1] = length
