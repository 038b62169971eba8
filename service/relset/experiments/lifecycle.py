"""Creating, changing and deleting experiments, and starting a fresh calibration round."""

import secrets

from relset import replies
from relset.calibration.region import Focused, Uniform
from relset.design.boundary import Boundary
from relset.errors import Conflict, Invalid, NotFound
from relset.experiments import clock
from relset.experiments.queue import drop_queue, withdraw
from relset.experiments.rounds.freeze import load_round, present_round, store_round
from relset.experiments.settings import Change, NewExperiment, NewRound, Settings
from relset.experiments.state import ExperimentState
from relset.experiments.transactions import creating, load_state, writing
from relset.experiments.views import experiment_view
from relset.models import AnyModelKind
from relset.models.given import FromExperiment
from relset.space import Space
from relset.storage.cells import CellRow
from relset.storage.database import Database
from relset.storage.experiments import Experiments
from relset.storage.store import Store


def _with_borrowed_model(database: Database, kind: AnyModelKind, space: Space) -> AnyModelKind:
    if not isinstance(kind, FromExperiment) or kind.copied is not None:
        return kind
    try:
        source, made = present_round(database, kind.experiment_id)
        return kind.borrow(made.frozen.model, source.space, space)
    except (NotFound, ValueError) as error:
        raise Invalid(f"model.experiment_id: {error}") from None
    except Conflict:
        raise Conflict("model.experiment_id: that experiment has no model yet; run its training first") from None


def _fill_in(database: Database, request: NewExperiment) -> Settings:
    space, training = Space(request.parameters, request.round_settings), request.budget.training
    try:
        design = request.design.resolve(space, request.target_probability, training)
    except ValueError as error:
        raise Invalid(f"design: {error}") from None
    try:
        request.model.check(space)
    except ValueError as error:
        raise Invalid(f"model.{error}") from None
    model = request.model.for_boundary_trials() if isinstance(design, Boundary) and training else request.model
    trains = training > 0 or request.model.learns
    return Settings(
        parameters=request.parameters,
        target_probability=request.target_probability,
        design=design,
        model=_with_borrowed_model(database, model, space),
        calibration_design=request.calibration_design or (Focused() if trains else Uniform()),
        round_settings=request.round_settings,
        seed=secrets.randbits(48) if request.seed is None else request.seed,
    )


def create(database: Database, request: NewExperiment) -> replies.Experiment:
    state = ExperimentState.new(request, _fill_in(database, request), clock.now())
    with creating(database, state) as store:
        store.cells.add([CellRow(number) for number in range(state.config.problem.grid.size)])
    return experiment_view(state)


def _set_training_budget(store: Store, state: ExperimentState, budget: int) -> None:
    if state.reopens_training(budget):
        if state.frozen:
            store.rounds.delete(state.round)
            drop_queue(store, state)
        state.resume_training()
    withdraw(store, state, state.set_training_budget(budget))


def change(database: Database, experiment_id: str, request: Change) -> replies.Experiment:
    with writing(database, experiment_id) as (store, state):
        state.edit(request)
        if request.budget.training is not None:
            _set_training_budget(store, state, request.budget.training)
        if request.budget.calibration is not None:
            withdraw(store, state, state.set_calibration_budget(request.budget.calibration))
    return experiment_view(state)


def start_round(database: Database, experiment_id: str, request: NewRound) -> replies.Experiment:
    """Leave the present calibration sample behind. It stays stored, but no later certificate uses it."""
    if request.more_training and not request.refit:
        raise Invalid("refit: more training is of no use to a model that is kept; set refit to true")
    with writing(database, experiment_id) as (store, state):
        if not (state.round_started or state.round_outside):
            raise Conflict(f"round {state.round} has not begun, so it is still fresh; PATCH the budget instead")
        ending = load_round(store, state.round) if state.frozen else None
        if ending:
            withdraw(store, state, state.awaited)
            drop_queue(store, state)
        state.start_round(request)
        if ending and not request.refit:
            store_round(store, state, ending)
    return experiment_view(state)


def delete(database: Database, experiment_id: str) -> None:
    with database.write(experiment_id) as connection:
        experiments = Experiments(connection)
        experiments.delete(load_state(experiments, experiment_id, lock=True).pk)
