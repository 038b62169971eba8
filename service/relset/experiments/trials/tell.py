"""Storing outcomes: all the rows of a request, or none."""

from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass, replace

from relset.errors import Invalid
from relset.experiments import clock
from relset.experiments.cells import Tally
from relset.experiments.history import flaw_in
from relset.experiments.state import ExperimentState
from relset.experiments.transactions import writing
from relset.experiments.trials import uniform_rows
from relset.experiments.trials.amend import record_amendment
from relset.experiments.trials.receipt import Note, warnings_for
from relset.experiments.trials.repeats import Ledger, seen_before
from relset.experiments.trials.requests import Report, Reports
from relset.replies import Receipt
from relset.storage.database import Database
from relset.storage.observations import ObservationRow
from relset.storage.points import PointRow, Role
from relset.storage.store import Store


@dataclass(frozen=True)
class Origin:
    """Where a request's rows came from."""

    where: Callable[[int], str] = "observations[{}]".format
    """Names a row in an error."""
    idempotency_key: str | None = None
    file_digest: str | None = None


def _shows_a_rerun(point: PointRow, counted: ObservationRow, replicate: ObservationRow) -> bool:
    """Whether a replicate comes from before the calibration trial that was said to be the first attempt."""
    holders = point.holders[: counted.leases]
    if point.role != "calibration" or not counted.first_attempt or replicate.client_id not in holders:
        return False
    counted_lease = holders.index(counted.client_id) if counted.client_id in holders else len(holders) - 1
    return holders.index(replicate.client_id) < counted_lease


class _Intake:
    """One request's rows on their way into the database."""

    def __init__(self, store: Store, state: ExperimentState, request: Reports, origin: Origin) -> None:
        self._store = store
        self._state = state
        self._space = state.space
        self._request = request
        self._origin = origin
        self._now = clock.now()
        self._rows: list[ObservationRow] = []
        self._first_answers: list[tuple[PointRow, ObservationRow]] = []
        self._notes: Counter[Note] = Counter()

    def read_rows(self) -> None:
        """Keep the rows that are not stored yet. Raises Invalid or Conflict for the first that is wrong."""
        reports, points = self._request.observations, self._named_points()
        ledger = Ledger(
            self._store,
            self._state,
            points=[point.number for point in points if point and point.status != "pending"],
            external_ids=[report.external_id for report in reports if report.external_id],
        )
        for index, (report, point) in enumerate(zip(reports, points, strict=True)):
            where = self._origin.where(index)
            try:
                row = self._row(report, point)
            except ValueError as error:
                raise Invalid(f"{where}, {error}") from None
            verdict = ledger.judge(row, point, where)
            if verdict == "duplicate":
                self._note_duplicate(ledger, row, point)
                continue
            row.replicate = verdict == "replicate"
            ledger.add(row)
            self._rows.append(row)
            if point and row.replicate:
                self._check_first_attempt(point, ledger.first_answer(point), row)
            elif point:
                self._first_answers.append((point, row))
        if self._request.split:
            uniform_rows.split(self._state, self._rows)
        uniform_rows.check_fresh(self._store, self._state, self._rows)

    def _named_points(self) -> list[PointRow | None]:
        """The point that each row answers; None for outside data."""
        numbers: list[int | None] = []
        for index, report in enumerate(self._request.observations):
            number = None if report.point_id is None else self._state.number_of("p", report.point_id)
            if report.point_id is not None and number is None:
                raise Invalid(
                    f"{self._origin.where(index)}, point_id: this experiment has handed out no point "
                    f"{report.point_id!r}; use an id from its next-points, or leave the id out for outside data"
                )
            numbers.append(number)
        found = self._store.points.find([number for number in numbers if number is not None])
        return [None if number is None else found[number] for number in numbers]

    def _role(self, report: Report, point: PointRow | None) -> Role:
        if point is not None:
            if report.role not in (None, point.role):
                raise ValueError(f"role: that point is a {point.role} point; leave role out")
            return point.role
        if report.role == "calibration" and not (self._request.sampled_uniformly or report.sampled_uniformly):
            raise ValueError(
                "role: outside rows can calibrate only if they are independent uniform draws from the whole space; "
                "if they are, say so with sampled_uniformly, and if not, leave role out"
            )
        return report.role or "training"

    def _row(self, report: Report, point: PointRow | None) -> ObservationRow:
        """The report as the next row. Raises ValueError, with text that starts with the field's name."""
        try:
            x = point.x if point and report.x is None else self._space.ordered(report.x or {})
        except ValueError as error:
            raise ValueError(f"x: {error}") from None
        role = self._role(report, point)
        outside_round = self._state.round if role == "calibration" else None
        return ObservationRow(
            x=x,
            outcome=report.outcome,
            voided=False,
            first_attempt=report.first_attempt,
            run_elsewhere=point is not None and not self._space.matches(point.x, x),
            number=self._state.observations + len(self._rows) + 1,
            role=role,
            point=point.number if point else None,
            round=point.round if point else outside_round,
            replicate=False,
            leases=len(point.holders) if point else 0,
            amended=False,
            external_id=report.external_id,
            client_id=self._request.client_id,
            metadata=report.metadata,
            created_at=self._now,
            requested=point.x if point else None,
        )

    def _note_duplicate(self, ledger: Ledger, row: ObservationRow, point: PointRow | None) -> None:
        if point is None or row.leases <= 1:
            return
        if not ledger.has_report_by(point, row.client_id):
            self._notes["maybe_replicate"] += 1
        if row.first_attempt and not ledger.first_answer(point).first_attempt:
            self._notes["late_claim"] += 1

    def _check_first_attempt(self, point: PointRow, counted: ObservationRow, replicate: ObservationRow) -> None:
        if _shows_a_rerun(point, counted, replicate):
            reason = f"{replicate.client_id} held the point first, and reported it too"
            record_amendment(self._store, self._state, counted, replace(counted.result(), first_attempt=False), reason)
            self._notes["disproved"] += 1

    def save(self) -> None:
        if not self._rows:
            return
        self._store.observations.add(self._rows)
        self._state.add_observations(len(self._rows))
        tally = Tally(self._state)
        tally.count(self._rows)
        self._settle_points(tally)
        tally.save(self._store)
        self._count_in_round()

    def _settle_points(self, tally: Tally) -> None:
        """Close the points that got their first answer."""
        answered: list[int] = []
        skipped: list[int] = []
        for point, row in self._first_answers:
            if point.status == "withdrawn":
                continue
            is_skip = row.outcome is None
            (skipped if is_skip else answered).append(point.number)
            self._state.settle(point, is_skip)
            if point.cell is not None:
                tally.settle_visit(point.cell, is_skip)
        self._store.points.set_status(answered, "answered")
        self._store.points.set_status(skipped, "skipped")

    def _count_in_round(self) -> None:
        """Add outside rows to the round, and note whatever the sender should hear of."""
        state, notes = self._state, self._notes
        in_bounds = self._space.in_bounds(self._space.array([row.x for row in self._rows])).tolist()
        notes["out_of_bounds"] = in_bounds.count(False)
        outside = 0
        for row, within in zip(self._rows, in_bounds, strict=True):
            if row.role == "training":
                notes["after_freeze"] += int(state.frozen)
            elif row.point is None and within:
                outside += 1
            elif not row.replicate and (flaw := flaw_in(row)):
                notes[flaw] += 1
        state.add_outside_calibration_rows(outside)
        if state.round_started:
            notes["broke_round"] = outside

    def receipt(self) -> Receipt:
        return Receipt(
            accepted=len(self._rows),
            duplicates=len(self._request.observations) - len(self._rows),
            replicates=sum(row.replicate for row in self._rows),
            observation_ids=[self._state.public_id("o", row.number) for row in self._rows],
            phase=self._state.current_phase,
            warnings=warnings_for(self._notes),
        )


def _is_repeat(store: Store, request: Reports, origin: Origin) -> bool:
    """Whether the request's key or its file is known. Each is recorded, whatever the other says."""
    clashes = {}
    if origin.idempotency_key is not None:
        clashes[f"key {origin.idempotency_key}"] = (
            "Idempotency-Key: that key was used with another body; use a new key for new rows"
        )
    if origin.file_digest is not None:
        clashes[f"file {origin.file_digest}"] = (
            "this file was imported before with other options. Nothing was changed; "
            "void the rows of that import, then send it with again=true"
        )
    content = request.model_dump_json(exclude_defaults=True, exclude={"client_id"}) if clashes else ""
    known = [seen_before(store, key, content, clash) for key, clash in clashes.items()]
    return any(known)


def tell(database: Database, experiment_id: str, request: Reports, origin: Origin) -> Receipt:
    """Store a request's rows. Paused and archived experiments take them too: a trial that was run is never refused."""
    with writing(database, experiment_id) as (store, state):
        intake = _Intake(store, state, request, origin)
        if not _is_repeat(store, request, origin):
            intake.read_rows()
            intake.save()
        return intake.receipt()
