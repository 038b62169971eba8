"""The space of all settings."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from functools import lru_cache
from typing import Self

import numpy as np

from relset.arrays import Bools, Floats
from relset.space.parameter import Parameter
from relset.space.spec import ParameterSpec

_SLACK = 1e-12  # of the range: 0.1 * 66 is 6.6000000000000005, and is meant to be within a bound of 6.6


@lru_cache(maxsize=8)
def _sobol(dimensions: int, log2_count: int) -> Floats:
    from scipy.stats import qmc  # slow to import

    return np.asarray(qmc.Sobol(dimensions, rng=0).random_base2(log2_count))


class Space:
    """The box of settings. Arrays have one row a point and one column a parameter."""

    def __init__(self, specs: Sequence[ParameterSpec], rounded: bool = True) -> None:
        """If `rounded`, continuous settings are drawn and handed out at a precision that a person can set."""
        self.rounded = rounded
        self.specs = tuple(specs)
        self.parameters = tuple(spec.build(rounded) for spec in specs)
        self.names = tuple(spec.name for spec in specs)
        self.dimensions = len(specs)

    @classmethod
    def unit_cube(cls, dimensions: int) -> Self:
        return cls([ParameterSpec(name=f"x{axis + 1}", low=0, high=1) for axis in range(dimensions)])

    def columns(self, points: Floats) -> Iterable[tuple[Parameter, Floats]]:
        """Each parameter with its column of the points."""
        return zip(self.parameters, points.T, strict=True)

    def _by_column(self, points: Floats, convert: Callable[[Parameter, Floats], Floats]) -> Floats:
        converted = np.empty(points.shape)
        for axis, parameter in enumerate(self.parameters):
            converted[:, axis] = convert(parameter, points[:, axis])
        return converted

    def to_unit(self, values: Floats) -> Floats:
        return self._by_column(values, lambda parameter, column: parameter.to_unit(column))

    def from_unit(self, unit: Floats) -> Floats:
        """Values within the bounds, but not on steps: for outlines and axes."""
        return self._by_column(unit, lambda parameter, column: parameter.from_unit(column))

    def snap(self, unit: Floats) -> Floats:
        """Values within the bounds and on the steps: for points to hand out."""
        return self._by_column(unit, lambda parameter, column: parameter.snap(column))

    def at_quantiles(self, quantiles: Floats) -> Floats:
        return self._by_column(quantiles, lambda parameter, column: parameter.at_quantile(column))

    def quantiles_of(self, unit: Floats) -> Floats:
        return self._by_column(unit, lambda parameter, column: parameter.quantile_of(column))

    def between_levels(self, unit: Floats) -> Bools:
        """Which points lie between the steps of some parameter."""
        return np.asarray(np.any([p.between_levels(column) for p, column in self.columns(unit)], axis=0))

    def sample(self, rng: np.random.Generator, count: int) -> Floats:
        """Independent uniform points, in unit coordinates."""
        return self.at_quantiles(rng.random((count, self.dimensions)))

    def spread(self, log2_count: int) -> Floats:
        """A fixed, evenly spread sample in unit coordinates, for measuring volumes. Never for calibration."""
        return self.at_quantiles(_sobol(self.dimensions, log2_count))

    def in_bounds(self, values: Floats) -> Bools:
        unit = self.to_unit(values)
        return np.asarray(((unit >= -_SLACK) & (unit <= 1 + _SLACK)).all(axis=1))

    def matches(self, asked: Sequence[float], run: Sequence[float]) -> bool:
        """Whether a trial run at `run` stands for the one asked for."""
        if asked == run:
            return True
        return all(p.matches(*pair) for p, *pair in zip(self.parameters, asked, run, strict=True))

    def array(self, rows: Sequence[Sequence[float]]) -> Floats:
        return np.array(rows, dtype=float).reshape(len(rows), self.dimensions)

    def named(self, row: Iterable[float]) -> dict[str, float]:
        return dict(zip(self.names, row, strict=True))

    def ordered(self, point: Mapping[str, float]) -> list[float]:
        """A point's values in the order of the parameters. Raises ValueError unless the names match."""
        if len(point) == self.dimensions:
            try:
                return [point[name] for name in self.names]
            except KeyError:
                pass
        faults = [f"{name!r} is missing" for name in self.names if name not in point]
        faults += [f"{name[:100]!r} is not a parameter" for name in point if name not in self.names]
        raise ValueError(f"{', '.join(faults[:5])}; give exactly these: {', '.join(self.names)}")
