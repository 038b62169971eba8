"""The one-call loop: ask, simulate, tell, until the experiment is complete."""

import time
from collections.abc import Callable
from contextlib import suppress
from typing import Any, Literal

from tqdm import tqdm

from relset.client.trials import TrialCalls
from relset.errors import RelsetError
from relset.replies import Point

Simulator = Callable[[dict[str, float]], Any]
OnError = Literal["raise", "skip", "fail"]

_SKIPPED = {"skipped": True}


def _result(returned: Any) -> dict[str, Any]:
    if returned is None:
        return _SKIPPED
    if isinstance(returned, str) or returned not in (0, 1):
        raise ValueError(f"the simulator returned {returned!r}; it must return true, false, or None to skip")
    return {"outcome": bool(returned)}


def _run_trials(points: list[Point], simulator: Simulator, on_error: OnError, rows: list[dict[str, Any]]) -> None:
    """Adds to `rows` as it goes, so that the caller can report them whatever happens."""
    for point in points:
        # On a first lease this is the first attempt, even if it outlasts the lease.
        row = {"point_id": point.id, "first_attempt": point.leases == 1 and not point.redelivered}
        try:
            rows.append(row | _result(simulator(dict(point.x))))
        except BaseException as error:
            stop = on_error == "raise" or not isinstance(error, Exception)
            result = {"outcome": False} if on_error == "fail" and not stop else _SKIPPED
            rows.append(row | result | {"metadata": {"error": ascii(error)[:1000]}})
            if stop:
                raise


def run_loop(
    experiment: TrialCalls, simulator: Simulator, client_id: str, batch: int, on_error: OnError, progress: bool | None
) -> None:
    if on_error not in ("raise", "skip", "fail"):
        raise ValueError('on_error must be "raise", "skip" or "fail"')
    held = [point for point in experiment.points("pending") if point.client_id == client_id]
    if doubtful := [point for point in held if point.role == "calibration"]:
        note = {"metadata": {"error": "left open by an earlier run"}}
        experiment.observe([{"point_id": point.id} | _SKIPPED | note for point in doubtful], client_id=client_id)
    start = experiment.status()
    with tqdm(
        total=start.budget.training + start.budget.calibration,
        initial=start.progress.training_done + start.progress.calibration_done,
        unit="trial",
        disable=None if progress is None else not progress,
    ) as bar:
        pause = 0.02
        while (offer := experiment.next_points(batch, client_id=client_id)).status != "complete":
            bar.set_description(offer.phase if offer.points else offer.status, refresh=not offer.points)
            if not offer.points:
                pause = min(2 * pause, offer.retry_after or 1.0)  # another simulator may answer at any moment
                time.sleep(pause)
                continue
            pause = 0.02
            rows: list[dict[str, Any]] = []
            try:
                _run_trials(offer.points, simulator, on_error, rows)
            finally:
                experiment.observe(rows, client_id=client_id)
                for point in offer.points[len(rows) :]:
                    with suppress(RelsetError):  # then its lease simply runs out
                        experiment.release(point.id, client_id=client_id)
            bar.update(sum("outcome" in row or offer.phase == "calibration" for row in rows))
