"""The one-call loop: ask, simulate, tell, until the experiment is complete."""

import time
from collections.abc import Callable
from typing import Any, Literal

from tqdm import tqdm

from relset.client.journal import Journal
from relset.client.recovery import recover, settle, skip_doubtful
from relset.client.trials import TrialCalls
from relset.replies import Point

Simulator = Callable[[dict[str, Any]], Any]
OnError = Literal["raise", "skip", "fail"]

_SKIPPED = {"skipped": True}


def _result(returned: Any) -> dict[str, Any]:
    if returned is None:
        return _SKIPPED
    if isinstance(returned, str) or returned not in (0, 1):
        raise ValueError(f"the simulator returned {returned!r}; it must return true, false, or None to skip")
    return {"outcome": bool(returned)}


def _run_trial(point: Point, simulator: Simulator, on_error: OnError, journal: Journal) -> None:
    """Run one trial, and note its result in the journal whatever happens."""
    # On a first lease this is the first attempt, even if it outlasts the lease.
    row = {"point_id": point.id, "first_attempt": point.leases == 1 and not point.redelivered}
    journal.note_begun(point.id)
    try:
        result = _result(simulator(dict(point.x)))
    except BaseException as error:
        stop = on_error == "raise" or not isinstance(error, Exception)
        result = {"outcome": False} if on_error == "fail" and not stop else _SKIPPED
        journal.note_finished(row | result | {"metadata": {"error": ascii(error)[:1000]}})
        if stop:
            raise
    else:
        journal.note_finished(row | result)


def run_loop(
    experiment: TrialCalls, simulator: Simulator, client_id: str, batch: int, on_error: OnError, progress: bool | None
) -> None:
    if on_error not in ("raise", "skip", "fail"):
        raise ValueError('on_error must be "raise", "skip" or "fail"')
    recover(experiment)
    skip_doubtful(experiment, client_id)
    start = experiment.status()
    bar = tqdm(
        total=start.budget.training + start.budget.calibration,
        initial=start.progress.training_done + start.progress.calibration_done,
        unit="trial",
        disable=None if progress is None else not progress,
    )
    with bar, Journal.start(experiment.id, client_id) as journal:
        pause = 0.02
        while (offer := experiment.next_points(batch, client_id=client_id)).status != "complete":
            bar.set_description(offer.phase if offer.points else offer.status, refresh=not offer.points)
            if not offer.points:
                recover(experiment)  # the holder may be a run on this machine that has just died
                pause = min(2 * pause, offer.retry_after or 1.0)  # another simulator may answer at any moment
                time.sleep(pause)
                continue
            pause = 0.02
            journal.note_leased({point.id: point.x for point in offer.points})
            try:
                for point in offer.points:
                    _run_trial(point, simulator, on_error, journal)
                rows = list(journal.business.finished.values())
            finally:
                settle(experiment, journal)
            bar.update(sum("outcome" in row or offer.phase == "calibration" for row in rows))
