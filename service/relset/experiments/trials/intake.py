"""One request's rows on their way into the database: checked, stored and counted."""

from collections import Counter
from collections.abc import Callable
from dataclasses import replace

from relset.errors import Conflict, Invalid
from relset.experiments import clock
from relset.experiments.cells import Tally
from relset.experiments.history import flaw_in
from relset.experiments.rounds.advance import advance_round
from relset.experiments.state import ExperimentState
from relset.experiments.trials import uniform_rows
from relset.experiments.trials.corrections import Correction, record_amendments
from relset.experiments.trials.noise_free import consult_record
from relset.experiments.trials.receipt import Note, looks_rounded, units_warning, warnings_for
from relset.experiments.trials.repeats import Ledger
from relset.experiments.trials.requests import Report, Reports
from relset.experiments.views import contradiction_warning
from relset.replies import Receipt
from relset.storage.observations import ObservationRow
from relset.storage.points import PointRow, Role
from relset.storage.store import Store


def _shows_a_rerun(point: PointRow, counted: ObservationRow, replicate: ObservationRow) -> bool:
    """Whether a replicate comes from before the calibration trial that was said to be the first attempt."""
    holders = point.holders[: counted.leases]
    if point.role != "calibration" or not counted.first_attempt or replicate.client_id not in holders:
        return False
    counted_lease = holders.index(counted.client_id) if counted.client_id in holders else len(holders) - 1
    return holders.index(replicate.client_id) < counted_lease


class Intake:
    def __init__(self, store: Store, state: ExperimentState, request: Reports, where: Callable[[int], str]) -> None:
        """`where` names a row in an error."""
        self._store = store
        self._state = state
        self._space = state.space
        self._request = request
        self._where = where
        self._now = clock.now()
        self.rows: list[ObservationRow] = []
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
            where = self._where(index)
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
            self.rows.append(row)
            if point and row.replicate:
                self._check_first_attempt(point, ledger.first_answer(point), row)
            elif point:
                self._first_answers.append((point, row))
        if self._request.split:
            uniform_rows.split(self._state, self.rows)
        if self._state.config.at_corners and any(row.role == "calibration" and not row.point for row in self.rows):
            raise Conflict(
                "role: every_setting counts only the trials that it hands out, so outside rows cannot calibrate; "
                "send them as training data, or change the `goal`"
            )
        uniform_rows.check_fresh(self._store, self._state, self.rows)

    def _named_points(self) -> list[PointRow | None]:
        """The point that each row answers; None for outside data."""
        numbers: list[int | None] = []
        for index, report in enumerate(self._request.observations):
            number = None if report.point_id is None else self._state.number_of("points", report.point_id)
            if report.point_id is not None and number is None:
                raise Invalid(
                    f"{self._where(index)}, point_id: this experiment has handed out no point "
                    f"{report.point_id!r}; use an id from its next-points, or leave the id out for outside data"
                )
            numbers.append(number)
        found = self._store.points.find_untimed([number for number in numbers if number is not None])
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
            number=self._state.observations + len(self.rows) + 1,
            role=role,
            point=point.number if point else None,
            round=point.round if point else outside_round,
            replicate=False,
            leases=max(len(point.holders), 1) if point else 0,
            amended=False,
            external_id=report.external_id,
            client_id=self._request.client_id,
            metadata=report.metadata,
            created_at=self._now,
            requested=point.x if point else None,
        )

    def _note_duplicate(self, ledger: Ledger, row: ObservationRow, point: PointRow | None) -> None:
        if ledger.repeats_voided(row):
            self._notes["repeats_voided"] += 1
        if point is None or row.leases <= 1:
            return
        if not ledger.has_report_by(point, row.client_id):
            self._notes["maybe_replicate"] += 1
        if row.first_attempt and not ledger.first_answer(point).first_attempt:
            self._notes["late_claim"] += 1

    def _check_first_attempt(self, point: PointRow, counted: ObservationRow, replicate: ObservationRow) -> None:
        if _shows_a_rerun(point, counted, replicate):
            reason = f"{replicate.client_id} held the point first, and reported it too"
            correction = Correction(counted, replace(counted.result(), first_attempt=False), reason)
            record_amendments(self._store, self._state, [correction])
            self._notes["disproved"] += 1

    def save(self) -> None:
        if not self.rows:
            return
        self._store.observations.add(self.rows)
        self._state.add_observations(len(self.rows))
        tally = Tally(self._state)
        tally.count(self.rows)
        self._settle_points(tally)
        tally.save(self._store)
        self._count_in_round()
        off_plan = any(row.point is None or row.run_elsewhere for row in self.rows)
        consult_record(self._store, self._state, off_plan)
        advance_round(self._store, self._state)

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
        in_bounds = self._space.in_bounds(self._space.array([row.x for row in self.rows])).tolist()
        notes["out_of_bounds"] = in_bounds.count(False)
        outside = 0
        for row, within in zip(self.rows, in_bounds, strict=True):
            if row.role == "training":
                notes["after_freeze"] += int(state.frozen)
                if row.run_elsewhere and looks_rounded(row):
                    notes["rounded"] += 1
            elif row.point is None and within:
                outside += 1
            elif not row.replicate and (flaw := flaw_in(row)):
                notes[flaw] += 1
        state.add_outside_calibration_rows(outside)
        if state.round_started:
            notes["broke_round"] = outside

    def receipt(self) -> Receipt:
        warnings = warnings_for(self._notes)
        if self._notes["out_of_bounds"]:
            warnings += units_warning(self._space, self.rows)
        warnings += uniform_rows.doubts(self._space, self.rows, self._request.split)
        if self._state.contradiction and self.rows:
            warnings.append(contradiction_warning(self._state.contradiction))
        outcomes = Counter(row.outcome for row in self.rows)
        return Receipt(
            accepted=len(self.rows),
            duplicates=len(self._request.observations) - len(self.rows),
            replicates=sum(row.replicate for row in self.rows),
            observation_ids=[self._state.public_id("observations", row.number) for row in self.rows],
            phase=self._state.current_phase,
            warnings=warnings,
            passes=outcomes[True],
            failures=outcomes[False],
        )
