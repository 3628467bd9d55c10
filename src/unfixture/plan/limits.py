"""What the FieldFox N9918A can be set to, so that a plan is refused before anything is connected."""

LOWEST_HZ, HIGHEST_HZ = 30e3, 26.5e9
MOST_POINTS = 10_001
IF_BANDWIDTHS_HZ = (10, 30, 100, 300, 1000, 3000, 10_000, 30_000, 100_000)
LEAST_DBM, MOST_DBM = -45.0, 3.0
MOST_AVERAGES = 100


def usual_sweep_time_s(points: int, if_bandwidth_hz: float) -> float:
    """Of one trigger, which refreshes all four traces."""
    return points * max(5.5 / if_bandwidth_hz, 0.43e-3)
