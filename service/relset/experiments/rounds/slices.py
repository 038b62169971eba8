"""Looking at a certificate's set: slices, the operating window, and the trials to draw on them."""

import math
from dataclasses import dataclass
from functools import lru_cache

import numpy as np
from pydantic import BaseModel, Field

from relset import limits, replies
from relset.arrays import Bools, Floats
from relset.errors import Invalid
from relset.experiments.history import Moment, trials_at
from relset.experiments.rounds.certificates import find_certificate, standing_of
from relset.experiments.transactions import reading
from relset.experiments.views import certificate_view
from relset.sets.box import inner_box
from relset.sets.level_set import LevelSet
from relset.sets.section import Section
from relset.space import Space
from relset.storage.database import Database


class Held(BaseModel):
    at: list[str] = Field(
        [],
        max_length=limits.DIMENSIONS,
        description="`name:value`, repeatable: where to hold a parameter. Default: a point well inside the set.",
    )
    guaranteed: bool = Field(False, description="Pass over estimates and stale certificates.")


class Axes(Held):
    x: str | None = Field(None, description="A parameter. Alone, it gives a 1-D cut. Default: the first two.")
    y: str | None = Field(None, description="A second parameter.")


class Gridded(Axes):
    resolution: int = Field(51, ge=2, le=301, description="Grid points along each axis.")


def _axis(space: Space, field: str, name: str) -> int:
    if name not in space.names:
        raise Invalid(f"{field}: {name[:100]!r} is not a parameter; use one of {', '.join(space.names)}")
    return space.names.index(name)


def _through(shape: LevelSet, held: Held) -> list[float]:
    """The point that cuts pass through, in the user's units."""
    space = shape.space
    centre = space.snap(shape.centre()[None])[0].tolist()
    point = [parameter.readable(value) for parameter, value in zip(space.parameters, centre, strict=True)]
    for entry in held.at:
        name, _, text = entry.rpartition(":")
        axis = _axis(space, "at", name or text)
        parameter = space.parameters[axis]
        try:
            point[axis] = float(text)
        except ValueError:
            point[axis] = math.nan
        if not parameter.low <= point[axis] <= parameter.high:
            raise Invalid(
                f"at: write {parameter.name}:VALUE, with a value from {parameter.low:g} to {parameter.high:g}"
            )
    return point


def _section(shape: LevelSet, axes: tuple[int, ...], point: list[float]) -> Section:
    return Section(shape, axes, shape.space.to_unit(shape.space.array([point]))[0])


def slice_of(certificate: replies.Certificate, query: Axes, resolution: int = 2) -> replies.Slice:
    shape = LevelSet.from_rule(certificate.set.rule)
    space = shape.space
    axes = tuple(_axis(space, field, name) for field, name in (("x", query.x), ("y", query.y)) if name is not None)
    if query.y is not None and len(set(axes)) < 2:
        raise Invalid("y: it needs an `x` that is another parameter")
    axes = axes or (0, 1)[: space.dimensions]
    point = _through(shape, query)
    section = _section(shape, axes, point)
    ticks = [np.unique(space.parameters[axis].snap(np.linspace(0, 1, resolution))) for axis in axes]
    unit = section.points(*(space.parameters[axis].to_unit(values) for axis, values in zip(axes, ticks, strict=True)))
    return replies.Slice(
        **dict(section.geometry()),
        **dict(standing_of(certificate)),
        fixed={name: point[axis] for axis, name in enumerate(space.names) if axis not in axes},
        grid=replies.SliceGrid(
            x=ticks[0].tolist(),
            y=ticks[1].tolist() if len(axes) == 2 else None,
            inside=(shape.margin(unit) >= 0).reshape(-1, len(ticks[0])).tolist(),
            probability=shape.model.probability(unit).reshape(-1, len(ticks[0])).tolist(),
        ),
    )


@lru_cache(maxsize=32)
def _box(rule: str) -> replies.Box | None:
    """The window of a rule, given as JSON. It is cached, since dashboards ask for it again and again."""
    return inner_box(LevelSet.from_rule(replies.Rule.model_validate_json(rule)))


def window_of(certificate: replies.Certificate, query: Held) -> replies.Window:
    shape = LevelSet.from_rule(certificate.set.rule)
    point = _through(shape, query)
    return replies.Window(
        **dict(standing_of(certificate)),
        at=shape.space.named(point),
        intervals={
            name: _section(shape, (axis,), point).geometry().intervals or []
            for axis, name in enumerate(shape.space.names)
        },
        box=_box(certificate.set.rule.model_dump_json()),
    )


@dataclass(frozen=True)
class Scene:
    """A certificate with the trials under it, as they stood when it was made."""

    name: str
    certificate: replies.Certificate
    values: Floats
    passed: Bools


def scene_of(database: Database, experiment_id: str, certificate_id: str, guaranteed: bool) -> Scene:
    with reading(database, experiment_id) as (store, state):
        row = find_certificate(store, state, certificate_id, guaranteed)
        trials = trials_at(store, Moment(row.training_observations, row.amendments))
        trials += trials_at(store, Moment(row.observations, row.amendments), row.round)
    trials = [trial for trial in trials if trial.has_outcome]
    values = state.space.array([trial.x for trial in trials])
    passed = np.array([trial.outcome for trial in trials], dtype=bool)
    within = state.space.in_bounds(values)
    return Scene(state.name, certificate_view(state, row), values[within], passed[within])
