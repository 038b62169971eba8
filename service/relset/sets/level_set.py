"""The set {x within the bounds : score(x) ≥ cut}."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from relset.arrays import Bools, Floats
from relset.calibration.frozen import finite
from relset.models.model import Model
from relset.replies import ParameterInfo, Rule
from relset.space import ParameterSpec, Space

FORMULA = (
    "u[i] = (x[i] - low) / (high - low), with logarithms of all three on a log scale. "
    "score = intercept + sum(linear[i] * u[i]) + sum(quadratic[i][j] * u[i] * u[j]) "
    "+ sum(exponential[i][0] * exp(exponential[i][1] * u[i])) "
    "+ for each kernel, sum(weights[j] * exp(-r[j]^2 / 2)), "
    "where r[j]^2 = sum(((u[i] - centres[j][i]) / length_scales[i])^2). A null term is 0. "
    "Inside if every x[i] is within its bounds and score >= cut."
)


@dataclass(frozen=True)
class LevelSet:
    space: Space
    model: Model
    cut: float

    @classmethod
    def from_rule(cls, rule: Rule) -> Self:
        space = Space([ParameterSpec(**parameter.model_dump()) for parameter in rule.parameters], rounded=False)
        return cls(space, Model.model_validate(rule.model), rule.cut)

    def rule(self) -> Rule:
        return Rule(
            formula=FORMULA,
            parameters=[ParameterInfo(**spec.model_dump()) for spec in self.space.specs],
            model=self.model.model_dump(),
            cut=finite(self.cut),
        )

    def margin(self, unit: Floats) -> Floats:
        """At least 0 inside the set."""
        return self.model.score(unit) - finite(self.cut)

    def slopes(self, unit: Floats) -> Floats:
        """The gradient of the margin at each point."""
        count, dimensions = unit.shape
        nudged = unit[:, None] + 1e-6 * np.vstack([np.zeros(dimensions), np.eye(dimensions)])
        scores = self.model.score(nudged.reshape(-1, dimensions)).reshape(count, -1)
        return np.asarray((scores[:, 1:] - scores[:, :1]) / 1e-6)

    def contains(self, values: Floats) -> Bools:
        inside = self.space.in_bounds(values)
        inside[inside] = self.margin(self.space.to_unit(values[inside])) >= 0
        return inside

    def sample(self, log2_count: int = 15) -> tuple[Floats, float]:
        """Evenly spread points of the set, in unit coordinates, and its volume."""
        unit = self.space.spread(log2_count)
        inside = self.margin(unit) >= 0
        return unit[inside], float(inside.mean())

    def centre(self) -> Floats:
        """A point well inside the set, for pictures to pass through; the middle of the space if there is none."""
        members, _ = self.sample(12)
        if not len(members):
            members, _ = self.sample()
        if not len(members):
            return np.full(self.space.dimensions, 0.5)
        margins = self.margin(members)
        deep = members[margins >= np.median(margins)]
        return np.asarray(deep[np.square(deep - members.mean(axis=0)).sum(axis=1).argmin()])

    def _furthest(self, start: Floats, direction: Floats) -> Floats:
        """Where a climb in that direction from a member ends; the member itself if the climb strays."""
        from scipy.optimize import minimize

        end: Floats = minimize(
            lambda point: (-point @ direction, -direction),
            start,
            jac=True,
            method="SLSQP",
            bounds=[(0, 1)] * len(start),
            constraints={
                "type": "ineq",
                "fun": lambda point: self.margin(point[None]),
                "jac": lambda point: self.slopes(point[None]),
            },
            options={"maxiter": 30, "ftol": 1e-9},
        ).x
        return end if self.margin(end[None])[0] > -1e-6 else start

    def bounding_box(self, members: Floats) -> dict[str, list[float]]:
        """Found by search: the outermost of these members is pushed outwards along each axis."""
        box = {}
        for axis, parameter in enumerate(self.space.parameters):
            ends = np.array([0.0, 1.0])
            if finite(self.cut) > finite(-np.inf):
                for side, direction in enumerate(np.outer([-1, 1], np.eye(self.space.dimensions)[axis])):
                    start = members[(members @ direction).argmax()]
                    ends[side] = max(start, self._furthest(start, direction), key=direction.dot)[axis]
            box[parameter.name] = parameter.inner_range(*parameter.from_unit(ends.round(9)).tolist())
        return box
