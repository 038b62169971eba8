"""One experiment against a known surface, with no database and no HTTP.

For the same seed and answers it hands out the points that the service would, asked for one at a time. Only a
model given from outside has its calibration points from another stream.
"""

from dataclasses import dataclass

import numpy as np

from relset.arrays import Bools, Floats
from relset.calibration.choice import choose
from relset.calibration.frozen import Frozen, batches_for, fit_model, freeze, ranked_scores
from relset.calibration.region import CalibrationDesign
from relset.calibration.request import CalibrationRequest, MethodName
from relset.calibration.threshold import Threshold
from relset.design.base import Design, Problem, Progress, TrainingPhase, sample_rows
from relset.design.grid import CellState
from relset.models.base import ModelKind
from relset.models.model import Model
from relset.streams import stream
from relset.study.surfaces import Surface
from relset.study.truth import Errors, Truth


class Trials:
    """A `History` held in memory, in which every trial is answered at once."""

    def __init__(self, problem: Problem) -> None:
        self._grid = problem.grid
        self._cells = CellState.fresh(problem.grid.size)
        self.unit: Floats = np.empty((0, problem.space.dimensions))
        self.passed: Bools = np.empty(0, dtype=bool)
        self.batch_sizes: list[int] = []

    def add(self, unit: Floats, passed: Bools) -> None:
        cells = self._grid.locate(unit)
        np.add.at(self._cells.successes, cells[passed], 1)
        np.add.at(self._cells.failures, cells[~passed], 1)
        self.unit, self.passed = np.vstack([self.unit, unit]), np.append(self.passed, passed)

    def cells(self) -> CellState:
        return self._cells

    def finished(self, limit: int) -> tuple[Floats, Bools]:
        rows = sample_rows(len(self.passed), limit)
        return self.unit[rows], self.passed[rows]

    def pending(self, limit: int) -> Floats:
        return self.unit[:0]

    def skipped(self, limit: int) -> Floats:
        return self.unit[:0]


class Rig:
    """Passes each trial with the surface's probability."""

    def __init__(self, surface: Surface, seed: int) -> None:
        self.surface = surface
        self._rng = stream(seed, "rig")

    def run(self, unit: Floats) -> Bools:
        return self._rng.random(len(unit)) < self.surface.probability(unit)


def train(rig: Rig, design: Design, budget: int, seed: int) -> Trials:
    space, target = rig.surface.space, rig.surface.target
    design = design.resolve(space, target, budget)
    problem = design.problem(space, target, seed)
    trials = Trials(problem)
    phase: TrainingPhase = "warmup"
    while (spent := len(trials.passed)) < budget:
        progress = Progress(budget, spent, 0, spent, len(trials.batch_sizes), phase)
        following = design.next_phase(problem, progress)
        if following is None:
            break
        batch, phase = design.plan(problem, progress, trials, 1), following
        if not len(batch.points):
            break
        if batch.cells is not None:
            np.add.at(trials.cells().visits, batch.cells, 1)
        unit = space.to_unit(space.snap(batch.points[: budget - spent]))
        trials.add(unit, rig.run(unit))
        trials.batch_sizes.append(len(unit))
    return trials


def calibration_points(surface: Surface, frozen: Frozen, n: int, seed: int, round_number: int = 1) -> Floats:
    space = surface.space
    batches = [frozen.draw(space, seed, round_number, "", batch) for batch in range(batches_for(n))]
    return space.to_unit(space.snap(np.vstack(batches)[:n]))


@dataclass(frozen=True)
class Run:
    """A finished experiment, from which any method's threshold can be read."""

    surface: Surface
    trials: Trials
    frozen: Frozen
    scores: Floats
    passed: Bools

    def threshold(self, request: CalibrationRequest) -> Threshold:
        return choose(request.method_for(self.surface.target), self.frozen, self.scores, self.passed)

    def errors(self, *methods: MethodName) -> list[Errors]:
        """The true errors of each method's set, at the default α."""
        truth = Truth(self.surface, self.frozen.model)
        return [truth.errors(self.threshold(CalibrationRequest(method=method)).cut) for method in methods]


@dataclass(frozen=True)
class Setup:
    design: Design
    model: ModelKind
    calibration_design: CalibrationDesign
    training: int = 200
    calibration: int = 100

    def run(self, surface: Surface, seed: int) -> Run:
        rig = Rig(surface, seed)
        trials = train(rig, self.design, self.training, seed)
        model = fit_model(self.model, surface.space, surface.target, seed, trials.unit, trials.passed)
        return self.finish(rig, trials, model, seed)

    def finish(self, rig: Rig, trials: Trials, model: Model, seed: int) -> Run:
        """Freeze the model, and run the calibration trials."""
        surface = rig.surface
        frozen = freeze(model, self.calibration_design, surface.space, surface.target, seed, trials.unit, trials.passed)
        unit = calibration_points(surface, frozen, self.calibration, seed)
        return Run(surface, trials, frozen, ranked_scores(model, unit), rig.run(unit))
