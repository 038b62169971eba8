"""A large axis-aligned box inside a set.

It is grown to the greatest volume at which some test points stay inside. Its worst points then join the
test points, until it has none outside.
"""

import math

import numpy as np
from scipy.optimize import minimize

from relset.arrays import Floats
from relset.replies import Box
from relset.sets.level_set import LevelSet
from relset.space import Parameter
from relset.streams import stream

_SEEDS = 3
_PASSES = 8
_PROBES = 2048
_FINAL_PROBES = 20_000
_DESCENTS = 4


def _is_monotone(shape: LevelSet) -> bool:
    """Along every axis, whatever the others are: then a box's worst point is a known corner."""
    model = shape.model
    curved = zip(model.linear, model.exponential or [], strict=False)
    return not (model.kernels or model.quadratic or any(slope and weight for slope, (weight, _) in curved))


def _worst_offsets(shape: LevelSet, low: Floats, high: Floats, probes: int) -> Floats:
    """The lowest-scoring points that a search of the box finds, as shares of its sides."""
    dimensions, size = len(low), high - low
    if _is_monotone(shape):
        axes = np.eye(dimensions)
        return np.array([shape.model.score(axes) < shape.model.score(0 * axes)], dtype=float)
    rng = stream(0, "box")
    # Stretched by various amounts and clipped, so that faces, edges and corners get their share.
    offsets = (0.5 + (rng.random((probes, dimensions)) - 0.5) * rng.choice([1, 1.3, 3, 30], (probes, 1))).clip(0, 1)
    offsets = np.unique(offsets, axis=0)
    starts = offsets[np.argsort(shape.margin(low + offsets * size))[: 8 * _DESCENTS : 8]]

    def margin(offset: Floats) -> tuple[float, Floats]:
        point = (low + offset * size)[None]
        return float(shape.margin(point)[0]), shape.slopes(point)[0] * size

    limits = {"bounds": [(0, 1)] * dimensions, "options": {"maxiter": 20}}
    return np.array([minimize(margin, start, jac=True, method="L-BFGS-B", **limits).x for start in starts])


def _holds(shape: LevelSet, low: Floats, high: Floats, probes: int = _PROBES) -> bool:
    return bool(shape.margin(low + _worst_offsets(shape, low, high, probes) * (high - low)).min() >= 0)


def _widest(shape: LevelSet, seed: Floats, ends: Floats, offsets: Floats) -> Floats:
    """The low ends, then the high ends, of the largest box round the seed whose test points are inside."""

    def points(ends: Floats) -> Floats:
        low, high = ends.reshape(2, -1)
        return np.asarray(low + offsets * (high - low))

    def smallness(ends: Floats) -> tuple[float, Floats]:
        sides = np.diff(ends.reshape(2, -1), axis=0)[0] + 1e-3
        return float(-np.log(sides).sum()), np.append(1 / sides, -1 / sides)

    def slopes(ends: Floats) -> Floats:
        return np.asarray(np.tile(shape.slopes(points(ends)), 2) * np.hstack([1 - offsets, offsets]))

    found = minimize(
        smallness,
        ends,
        jac=True,
        method="SLSQP",
        bounds=[(0, value) for value in seed] + [(value, 1) for value in seed],
        constraints={"type": "ineq", "fun": lambda ends: shape.margin(points(ends)), "jac": slopes},
        options={"maxiter": 40},
    ).x
    return np.asarray(found if np.isfinite(found).all() else ends)


def _grow(shape: LevelSet, seed: Floats) -> Floats:
    """Rows of low and high ends."""
    dimensions = len(seed)
    ends = np.append(seed - 0.01, seed + 0.01).clip(0, 1)
    offsets = np.vstack([0.5 + np.eye(dimensions) / 2, 0.5 - np.eye(dimensions) / 2, np.full(dimensions, 0.5)])
    offsets = np.vstack([offsets, stream(0, "corners").integers(0, 2, (16, dimensions))])
    for _ in range(_PASSES):
        ends = _widest(shape, seed, ends, np.unique(offsets, axis=0))
        low, high = ends.reshape(2, -1)
        worst = _worst_offsets(shape, low, high, _PROBES)
        if shape.margin(low + worst * (high - low)).min() > -1e-6:
            break
        offsets = np.vstack([offsets, worst])
    return ends.reshape(2, -1)


def _stretched(ends: Floats, outside: Floats) -> Floats:
    """Each face in turn moved out until it meets one of these points. Growing alone can stall beside a hole."""
    low, high = ends.copy()
    for axis in range(len(low)):
        beside = np.delete((outside >= low) & (outside <= high), axis, axis=1).all(axis=1)
        along = outside[beside, axis]
        low[axis], high[axis] = along[along < low[axis]].max(initial=0), along[along > high[axis]].min(initial=1)
    return np.array([low, high])


def _rounded_inwards(parameter: Parameter, low: float, high: float) -> list[float]:
    """Limits that a person can read and the rig can be set to, from unit coordinates."""
    return parameter.readable_range(*parameter.from_unit(np.array([low, high]).round(7)).tolist())


def _checked(shape: LevelSet, seed: Floats, ends: Floats) -> Floats | None:
    """The box in the user's units, shrunk towards its seed until it passes the final check."""
    at_bound = (ends < 1e-7) | (ends > 1 - 1e-7)
    for shrink in (0, 1e-5, 1e-3, 0.004, 0.015, 0.05, 0.15, 0.3, 0.5, 0.75, 1):
        tried = np.where(at_bound & (shrink < 0.1), ends, ends + shrink * (seed - ends))
        values = np.array(
            [_rounded_inwards(p, *pair) for p, pair in zip(shape.space.parameters, tried.T, strict=True)]
        ).T
        low, high = shape.space.to_unit(values)
        if _holds(shape, low, high) and _holds(shape, low, high, _FINAL_PROBES):
            return values
    return None


def _limit(parameter: Parameter, low: float, high: float) -> str | None:
    unit = f" {parameter.unit}" if parameter.unit else ""
    first, last = parameter.inner_range(parameter.low, parameter.high)
    if low > first and high < last:
        return f"{parameter.name} {f'from {low:.12g} to' if low < high else 'at'} {high:.12g}{unit}"
    if low > first:
        return f"{parameter.name} ≥ {low:.12g}{unit}"
    return f"{parameter.name} ≤ {high:.12g}{unit}" if high < last else None


def _sentence(limits: list[str]) -> str:
    if not limits:
        return "Any setting within the bounds."
    return f"Keep {' and '.join(filter(None, [', '.join(limits[:-1]), limits[-1]]))}."


def _seeds(shape: LevelSet, members: Floats) -> list[Floats]:
    """The centre, then members far from it and from each other: they may be on a larger island."""
    margins = shape.margin(members)
    deep, seeds = members[margins >= np.median(margins)], [shape.centre()]
    while len(seeds) < (1 if _is_monotone(shape) else _SEEDS):
        seeds.append(deep[np.square(deep[:, None] - seeds).sum(axis=2).min(axis=1).argmax()])
    return seeds


def inner_box(shape: LevelSet) -> Box | None:
    members, _ = shape.sample()
    if not len(members):
        return None
    parameters = shape.space.parameters
    whole = np.outer([0, 1], np.ones(len(parameters)))
    grown = [(seed, whole if _holds(shape, *whole) else _grow(shape, seed)) for seed in _seeds(shape, members)]
    checked = [(seed, box) for seed, ends in grown if (box := _checked(shape, seed, ends)) is not None]
    boxes = [box for _, box in checked]
    if not _is_monotone(shape):
        spread = shape.space.spread(15)
        outside = spread[shape.margin(spread) < 0]
        stretched = [_checked(shape, seed, _stretched(shape.space.to_unit(box), outside)) for seed, box in checked]
        boxes += [box for box in stretched if box is not None]
    if not boxes:
        return None
    volumes = [math.prod(p.share(*ends) for p, ends in shape.space.columns(box)) for box in boxes]
    bounds = boxes[int(np.argmax(volumes))].T.tolist()
    limits = [limit for p, ends in zip(parameters, bounds, strict=True) if (limit := _limit(p, *ends))]
    return Box(
        bounds=dict(zip(shape.space.names, bounds, strict=True)),
        volume=max(volumes),
        summary=_sentence(limits),
        check="Exactly: the score is monotone in every parameter, and the box's worst corner is inside the set."
        if _is_monotone(shape)
        else f"By search, not by proof: {_FINAL_PROBES:,} draws from the box's inside, faces, edges and corners, "
        "then descents from the lowest-scoring of them, found no setting outside the set.",
    )
