"""A simulated setting: its header, its preset value, and what it accepts."""

from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

from unfixture.sim.scpi import choice, number


class ScpiSetting(NamedTuple):
    header: str
    preset: Any
    parse: Callable[[str], Any]


def between(least: float, most: float) -> Callable[[str], float]:
    return partial(number, least=least, most=most)


def whole(least: int, most: int) -> Callable[[str], int]:
    return lambda argument: round(number(argument, least, most))


def one_of(*spellings: str) -> Callable[[str], str]:
    return lambda argument: choice(argument, *spellings)


def presets(settings: dict[str, ScpiSetting]) -> dict[str, Any]:
    return {name: setting.preset for name, setting in settings.items()}
