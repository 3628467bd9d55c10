"""Which source leads an uncertainty budget, and what would shrink it."""

from collections.abc import Collection, Mapping

import numpy as np

from unfixture.solve.start import plane_standard
from unfixture.twoport.matrix import Array


def shares_of(budget: Mapping[str, Array], usable: Array) -> dict[str, float]:
    """They add up to 1."""
    powers = {source: float(np.nansum(share[usable] ** 2)) for source, share in budget.items()}
    total = sum(powers.values())
    return {source: power / total for source, power in powers.items()} if total else {}


def advice_for(shares: Mapping[str, float], steps: Collection[str]) -> str | None:
    if not shares:
        return None
    largest = max(shares, key=shares.__getitem__)
    gain = f"{min(100 * (1 - np.sqrt(max(1 - shares[largest], 0))), 99):.0f} % of it"
    if largest == "kit":
        return (
            f"measuring the kit's lengths could remove up to {gain}"
            if plane_standard(steps)
            else f"a thru would remove {gain}"
        )
    if largest == "noise":
        return f"a narrower IF bandwidth, or more averages, could remove up to {gain}"
    if "d" not in steps:
        return "step d would measure the connections' repeatability, which is only assumed"
    return f"clean, evenly tightened connectors and still cables could remove up to {gain}"
