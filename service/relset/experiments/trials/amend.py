"""Correcting an observation. Each correction is appended to a history, with the values before and after."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

from relset import replies
from relset.errors import Invalid, NotFound
from relset.experiments import clock
from relset.experiments.cells import Tally
from relset.experiments.rounds.advance import advance_round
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


@dataclass(frozen=True)
class Correction:
    row: ObservationRow
    result: Result
    reason: str


def record_amendments(store: Store, state: ExperimentState, corrections: Sequence[Correction]) -> None:
    """Give these rows their new results, in place and in the database. The same result again changes nothing."""
    corrections = [each for each in corrections if each.result != each.row.result()]
    rows = [each.row for each in corrections]
    tally, now, entries = Tally(state), clock.now(), []
    tally.count(rows, -1)
    for each in corrections:
        row = each.row
        entries.append(AmendmentRow(state.add_amendment(), row.number, each.reason, row.result(), each.result, now))
        if row.point is None and row.round == state.round and row.x != each.result.x:
            was_in, is_in = state.space.in_bounds(state.space.array([row.x, each.result.x])).tolist()
            if was_in != is_in:
                state.move_outside_calibration_row(into_bounds=is_in)
        row.take_result(each.result)
        row.amended = True
    tally.count(rows)
    tally.save(store)
    store.observations.save_amended(rows)
    store.amendments.add(entries)
    for round_number in {row.round for row in rows}:
        store.certificates.mark_stale(min(row.number for row in rows if row.round == round_number), round_number)


def _correct(
    database: Database,
    experiment_id: str,
    observation_id: str,
    reason: str,
    corrected: Callable[[Space, ObservationRow], Result],
) -> replies.Observation:
    """Budgets stay as they are: the trial was run either way."""
    with writing(database, experiment_id) as (store, state):
        number = state.number_of("observations", observation_id)
        if number is None:
            raise NotFound(f"this experiment has no observation {observation_id[:100]!r}; its list gives the ids")
        row = store.observations.get(number)
        record_amendments(store, state, [Correction(row, corrected(state.space, row), reason)])
        advance_round(store, state)
    return observation_views(state, [row])[0]


def amend(database: Database, experiment_id: str, observation_id: str, request: Amend) -> replies.Observation:
    def corrected(space: Space, row: ObservationRow) -> Result:
        return _amended(space, row, request)

    return _correct(database, experiment_id, observation_id, request.reason, corrected)


def void(database: Database, experiment_id: str, observation_id: str, request: Void) -> replies.Observation:
    def corrected(space: Space, row: ObservationRow) -> Result:
        return replace(row.result(), voided=True)

    return _correct(database, experiment_id, observation_id, request.reason, corrected)
