"""A box of settings: a range for each parameter."""

import math
from dataclasses import dataclass

import numpy as np

from relset.arrays import Floats
from relset.models.model import Model
from relset.replies import CertifiedSet, Geometry, Polygon, Rule
from relset.sets.level_set import LevelSet, infos_of, space_of
from relset.sets.shape import Shape
from relset.space import Parameter, ParameterSpec, Space

_SLACK = 1e-12  # of the range, as for the space's own bounds


def listed(phrases: list[str]) -> str:
    """`a, b and c`."""
    return " and ".join(filter(None, [", ".join(phrases[:-1]), *phrases[-1:]]))


def _limit(parameter: Parameter, low: float, high: float) -> str | None:
    unit = f" {parameter.unit}" if parameter.unit else ""
    first, last = parameter.inner_range(parameter.low, parameter.high)
    if low > first and high < last:
        return f"{parameter.name} {f'from {low:.12g} to' if low < high else 'at'} {high:.12g}{unit}"
    if low > first:
        return f"{parameter.name} ≥ {low:.12g}{unit}"
    return f"{parameter.name} ≤ {high:.12g}{unit}" if high < last else None


def _narrowed(spec: ParameterSpec, low: float, high: float) -> ParameterSpec:
    """The parameter with these bounds. No parameter can have a single value, so that gets a hair's breadth."""
    hair = 2e-9 * max(abs(spec.low), abs(spec.high))
    if high - low >= hair:
        return spec.model_copy(update={"low": low, "high": high})
    low, high = (low, low + hair) if low + hair <= spec.high else (high - hair, high)
    return spec.model_copy(update={"low": low, "high": high, "step": None})


@dataclass(frozen=True)
class Box(Shape):
    ranges: list[list[float]]
    """The first and the last value of each parameter, in the user's units."""

    @property
    def bounds(self) -> dict[str, list[float]]:
        return dict(zip(self.space.names, self.ranges, strict=True))

    @property
    def ends(self) -> Floats:
        """A row of low ends and a row of high ends, in unit coordinates."""
        return self.space.to_unit(np.array(self.ranges).T)

    @property
    def volume(self) -> float:
        return math.prod(p.share(*ends) for p, ends in zip(self.space.parameters, self.ranges, strict=True))

    def limits(self, names: tuple[str, ...] | None = None) -> str:
        """In words, for these parameters or for all. Empty where the box only repeats the bounds."""
        pairs = zip(self.space.parameters, self.ranges, strict=True)
        phrases = [_limit(p, *ends) for p, ends in pairs if names is None or p.name in names]
        return listed([phrase for phrase in phrases if phrase])

    def margin(self, unit: Floats) -> Floats:
        low, high = self.ends
        return np.asarray(np.minimum(unit - low, high - unit).min(axis=1) + _SLACK)

    def centre(self) -> Floats:
        return np.asarray(self.ends.mean(axis=0))

    def geometry(self, axes: tuple[int, ...], through: Floats) -> Geometry:
        """The cut along one or two axes through a point, exactly."""
        point = through.copy()
        point[list(axes)] = self.centre()[list(axes)]
        meets = self.margin(point[None])[0] >= 0
        names = [self.space.names[axis] for axis in axes]
        if len(axes) == 1:
            return Geometry(axes=names, intervals=[self.ranges[axes[0]]] if meets else [])
        (left, right), (bottom, top) = (self.ranges[axis] for axis in axes)
        ring = [[left, bottom], [right, bottom], [right, top], [left, top], [left, bottom]]
        return Geometry(axes=names, polygons=[Polygon(exterior=ring, holes=[])] if meets else [])

    def rule(self) -> Rule:
        """The whole of a narrower space. Readers that know only level sets obey it too."""
        specs = [_narrowed(spec, *ends) for spec, ends in zip(self.space.specs, self.ranges, strict=True)]
        rule = _flat(self.space, -math.inf).rule()
        return rule.model_copy(update={"parameters": infos_of(specs), "space": rule.parameters})

    def summary(self) -> CertifiedSet:
        axes = tuple(range(self.space.dimensions))
        geometry = self.geometry(axes, self.centre()) if len(axes) <= 2 else None
        return CertifiedSet(volume=self.volume, bounding_box=self.bounds, rule=self.rule(), geometry=geometry)


def _flat(space: Space, cut: float) -> LevelSet:
    return LevelSet(space, Model(name="bounds alone", intercept=0, linear=[0.0] * space.dimensions), cut)


def no_box(space: Space) -> CertifiedSet:
    """The empty set, from a method whose sets are boxes."""
    rule = _flat(space, math.inf).rule()
    rule = rule.model_copy(update={"space": rule.parameters})
    parts: dict[int, Geometry] = {
        1: Geometry(axes=list(space.names), intervals=[]),
        2: Geometry(axes=list(space.names), polygons=[]),
    }
    return CertifiedSet(volume=0.0, bounding_box=None, rule=rule, geometry=parts.get(space.dimensions))


def shape_of(described: CertifiedSet) -> Box | LevelSet:
    """A certificate's set, in the experiment's whole space."""
    if described.rule.space is None or described.bounding_box is None:
        return LevelSet.from_rule(described.rule)
    space = space_of(described.rule.space)
    return Box(space, [described.bounding_box[name] for name in space.names])
