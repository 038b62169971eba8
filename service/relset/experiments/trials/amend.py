"""Correcting an observation. Each correction is appended to a history, with the values before and after."""

from collections.abc import Callable
from dataclasses import replace

from relset import replies
from relset.errors import Invalid, NotFound
from relset.experiments import clock
from relset.experiments.cells import Tally
from relset.experiments.state import ExperimentState
from relset.experiments.transactions import writing
from relset.experiments.trials.requests import Amend, Void
from relset.experiments.views import observation_views
from relset.space import Space
from relset.storage.amendments import AmendmentRow
from relset.storage.database import Database
from relset.storage.observations import ObservationRow, Result
from relset.storage.store import Store


def _amended(space: Space, row: ObservationRow, request: Amend) -> Result:
    skipped_calibration = row.role == "calibration" and row.outcome is None
    if skipped_calibration and request.outcome and not request.first_attempt:
        raise Invalid(
            "first_attempt: a skipped calibration trial can become a success only if that was its first attempt; "
            "if so, set first_attempt to true, and if it was run again, leave it skipped"
        )
    result = row.result()
    if request.skipped or request.outcome is not None:
        result.outcome = request.outcome
        result.voided = False
    if request.first_attempt is not None:
        result.first_attempt = request.first_attempt
    if request.x is not None:
        try:
            result.x = space.ordered(request.x)
        except ValueError as error:
            raise Invalid(f"x: {error}") from None
        result.run_elsewhere = row.requested is not None and not space.matches(row.requested, result.x)
    return result


def record_amendment(
    store: Store, state: ExperimentState, before: ObservationRow, result: Result, reason: str
) -> ObservationRow:
    """Give an observation this result, and return it as it then stands. The same result again changes nothing."""
    if result == before.result():
        return before
    after = replace(before, amended=True)
    after.take_result(result)
    store.observations.save_amended(after)
    entry = AmendmentRow(state.add_amendment(), before.number, reason, before.result(), result, clock.now())
    store.amendments.add([entry])
    tally = Tally(state)
    tally.count([before], -1)
    tally.count([after])
    tally.save(store)
    if before.point is None and before.round == state.round:
        was_in, is_in = state.space.in_bounds(state.space.array([before.x, after.x])).tolist()
        if was_in != is_in:
            state.move_outside_calibration_row(into_bounds=is_in)
    store.certificates.mark_stale(before.number, before.round)
    return after


def _correct(
    database: Database,
    experiment_id: str,
    observation_id: str,
    reason: str,
    corrected: Callable[[Space, ObservationRow], Result],
) -> replies.Observation:
    """Budgets stay as they are: the trial was run either way."""
    with writing(database, experiment_id) as (store, state):
        number = state.number_of("o", observation_id)
        if number is None:
            raise NotFound(f"this experiment has no observation {observation_id[:100]!r}; its list gives the ids")
        before = store.observations.get(number)
        after = record_amendment(store, state, before, corrected(state.space, before), reason)
    return observation_views(state, [after])[0]


def amend(database: Database, experiment_id: str, observation_id: str, request: Amend) -> replies.Observation:
    def corrected(space: Space, row: ObservationRow) -> Result:
        return _amended(space, row, request)

    return _correct(database, experiment_id, observation_id, request.reason, corrected)


def void(database: Database, experiment_id: str, observation_id: str, request: Void) -> replies.Observation:
    def corrected(space: Space, row: ObservationRow) -> Result:
        return replace(row.result(), voided=True)

    return _correct(database, experiment_id, observation_id, request.reason, corrected)
