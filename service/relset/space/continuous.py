"""A parameter that can take any value within its bounds."""

import math
from dataclasses import dataclass

import numpy as np

from relset.arrays import Bools, Floats
from relset.space.parameter import Divisions, Parameter


@dataclass(frozen=True)
class Continuous(Parameter):
    @property
    def levels(self) -> None:
        return None

    def snap(self, unit: Floats) -> Floats:
        return self.from_unit(unit)

    def at_quantile(self, quantile: Floats) -> Floats:
        return quantile

    def quantile_of(self, unit: Floats) -> Floats:
        return unit

    def share(self, low: float, high: float) -> float:
        start, end = self.to_unit(np.array([low, high]))
        return float(end - start)

    def divide(self, count: int) -> Divisions:
        edges = np.arange(count + 1) / count
        return Divisions(edges, self.from_unit(edges[:-1]), self.from_unit(edges[1:]))

    def inner_range(self, low: float, high: float) -> list[float]:
        return [low, high]

    def readable_range(self, low: float, high: float) -> list[float]:
        first, last = low, high
        if low != self.low:
            digits = self.digits(low)
            first = float(f"{math.ceil(low * 10.0**digits)}e{-digits}")
        if high != self.high:
            digits = self.digits(high)
            last = float(f"{math.floor(high * 10.0**digits)}e{-digits}")
        return [first, last] if first <= last else [low, high]

    def readable(self, value: float) -> float:
        rounded = round(value, self.digits(value))
        return min(max(rounded, self.low), self.high)

    def between_levels(self, unit: Floats) -> Bools:
        return np.zeros(len(unit), dtype=bool)

    def matches(self, asked: float, run: float) -> bool:
        allowed = self.tolerance or 0.0
        return abs(run - asked) <= allowed * (1 + 1e-9) + self._storage_error(asked)
