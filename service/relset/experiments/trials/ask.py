"""Handing out the next points."""

from relset.experiments.queue import Lease, is_left_over, take_queued
from relset.experiments.rounds.advance import advance_round
from relset.experiments.rounds.corner_trials import lease_corners
from relset.experiments.state import ExperimentState
from relset.experiments.transactions import writing
from relset.experiments.trials.batches import plan_and_lease, plan_slowly
from relset.experiments.trials.leases import reclaim
from relset.experiments.trials.requests import Ask
from relset.experiments.trials.stragglers import describe_wait, go_around_stragglers
from relset.experiments.views import point_views
from relset.replies import NextPoints
from relset.storage.database import Database
from relset.storage.points import PointRow
from relset.storage.store import Store

_LEASES_LISTED = 100


def _nothing_to_offer(store: Store, state: ExperimentState) -> NextPoints:
    phase = state.current_phase
    if phase == "complete":
        return NextPoints(status="complete", phase=phase, points=[])
    if state.paused or state.archived:
        return NextPoints(status="paused", phase=phase, points=[], retry_after=5.0)
    awaited = point_views(state, store.points.pending_after(state.left_behind_through, _LEASES_LISTED))
    detail = describe_wait(state, awaited)
    return NextPoints(status="waiting", phase=phase, points=[], retry_after=1.0, waiting_for=awaited, detail=detail)


def _lease_more(store: Store, state: ExperimentState, request: Ask, rows: list[PointRow]) -> bool:
    """Add what can be leased under the lock to `rows`. Return whether a slow batch could add more."""
    lease = Lease.from_now(request.client_id, state.lease_seconds)
    if not rows:
        rows += reclaim(store, state, request.count, lease)
    if rows and is_left_over(state, rows[0]):
        return False
    advance_round(store, state)
    rows += take_queued(store, state, request.count - len(rows), lease)
    if not rows:
        go_around_stragglers(store, state)
    if state.round_planned and state.config.at_corners:
        rows += lease_corners(store, state, request.count - len(rows), lease)
    rows += plan_and_lease(store, state, request.count - len(rows), lease)
    return len(rows) < request.count and state.needs_batch


def ask(database: Database, experiment_id: str, request: Ask) -> NextPoints:
    """Lease up to `count` points: the client's own open ones, then expired ones, then new ones."""
    rows: list[PointRow] = []
    phase = ""
    while True:
        with writing(database, experiment_id) as (store, state):
            stopped = state.paused or state.archived
            if rows and (stopped or state.current_phase != phase or is_left_over(state, rows[0])):
                break  # the experiment moved on while a batch was being planned
            more_to_come = not stopped and _lease_more(store, state, request, rows)
            phase = state.current_phase
            if not (rows or more_to_come):
                return _nothing_to_offer(store, state)
        if not more_to_come:
            break
        plan_slowly(database, experiment_id, request.count - len(rows))
    return NextPoints(status="ok", phase=phase, points=point_views(state, rows))
