"""Time and memory of a call."""

import time
import tracemalloc
from collections.abc import Callable, Sequence


def side_by_side(actions: Sequence[Callable[[], object]], repeats: int) -> list[float]:
    """Return the best time of each action. They take turns, so that a slow spell of the host falls on all."""
    times: list[list[float]] = [[] for _ in actions]
    for _ in range(repeats):
        for action, own in zip(actions, times, strict=True):
            started = time.perf_counter()
            action()
            own.append(time.perf_counter() - started)
    return [min(own) for own in times]


def best_time_s(action: Callable[[], object], repeats: int) -> float:
    return side_by_side([action], repeats)[0]


def peak_mb(action: Callable[[], object]) -> float:
    tracemalloc.start()
    action()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return peak / 1e6
