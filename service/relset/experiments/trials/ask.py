"""Handing out the next points."""

from relset.experiments import clock
from relset.experiments.queue import Lease, take_queued
from relset.experiments.state import ExperimentState
from relset.experiments.transactions import writing
from relset.experiments.trials.batches import plan_and_lease, plan_slowly
from relset.experiments.trials.leases import reclaim
from relset.experiments.trials.requests import Ask
from relset.experiments.views import point_views
from relset.replies import NextPoints
from relset.storage.database import Database
from relset.storage.points import PointRow


def _nothing_to_offer(state: ExperimentState) -> NextPoints:
    phase = state.current_phase
    if phase == "complete":
        return NextPoints(status="complete", phase=phase, points=[])
    if state.paused or state.archived:
        return NextPoints(status="paused", phase=phase, points=[], retry_after=5.0)
    return NextPoints(status="waiting", phase=phase, points=[], retry_after=1.0)


def ask(database: Database, experiment_id: str, request: Ask) -> NextPoints:
    """Lease up to `count` points: the client's own open ones, then expired ones, then new ones."""
    rows: list[PointRow] = []
    phase = ""
    while True:
        with writing(database, experiment_id) as (store, state):
            if state.paused or state.archived:
                break
            if rows and state.current_phase != phase:
                break  # while a batch was being planned, the points in hand were withdrawn or answered
            lease = Lease(request.client_id, clock.after(state.lease_seconds))
            rows = rows or reclaim(store, state, request.count, lease)
            rows += take_queued(store, state, request.count - len(rows), lease)
            rows += plan_and_lease(store, state, request.count - len(rows), lease)
            phase = state.current_phase
            if len(rows) == request.count or not state.needs_batch:
                break
        plan_slowly(database, experiment_id, request.count - len(rows))
    if not rows:
        return _nothing_to_offer(state)
    return NextPoints(status="ok", phase=phase, points=point_views(state, rows))
