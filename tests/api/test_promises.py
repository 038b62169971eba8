"""Every way to void a promise by accident, and that the service notices."""

import numpy as np
import pytest

from tests.support import FIXED, checked, refused, upper_half


@pytest.fixture
def experiment(lab):
    """Ten calibration trials of a fixed model."""
    return lab(0, 10, model=FIXED)


def failures(certificate):
    return certificate["evidence"]["loss_curve"][-1]["n_failures"]


def passing(x):
    return True


def uniform_rows(count, seed=0, **fields):
    points = [{"a": a, "b": b} for a, b in np.random.default_rng(seed).random((count, 2)).tolist()]
    return [{"x": x, "outcome": upper_half(x), **fields} for x in points]


def test_a_certificate_before_all_trials_are_settled_promises_nothing(experiment):
    points = experiment.ask(10)
    experiment.answer(points[:9], passing)
    early = experiment.calibrate(alpha=0.2)
    assert (early["provisional"], early["status"], early["guarantee"]["kind"]) == (True, "estimate", "none")
    experiment.answer(points[9:], passing)
    final = experiment.calibrate(alpha=0.2)
    assert (final["provisional"], final["status"]) == (False, "certified")
    assert [look["id"] for look in final["earlier_looks"]] == [early["id"]]
    assert any("best of several" in warning for warning in final["warnings"])


def test_skipped_voided_displaced_and_unanswered_trials_count_as_failures(experiment, wait):
    skipped, voided, displaced, _, *rest = experiment.ask(10)
    experiment.answer([skipped], lambda x: None)
    stored = experiment.answer([voided, *rest], passing)["observation_ids"][0]
    checked(experiment.post(f"/observations/{stored}/void", {"reason": "loose"}))
    receipt = experiment.tell({"point_id": displaced["id"], "outcome": 1, "x": {"a": 1, "b": 1}})
    assert "elsewhere" in receipt["warnings"][0]
    for _ in range(2):
        wait(3601)
        assert len(experiment.ask()) == 1
    wait(3601)
    certificate = experiment.calibrate(alpha=0.5)
    assert certificate["evidence"]["flaws"] == {"skipped": 1, "voided": 1, "run_elsewhere": 1, "unanswered": 1}
    assert (certificate["provisional"], certificate["n_calibration"], failures(certificate)) == (False, 10, 4)
    estimate = experiment.calibrate("lambda_star")
    assert (estimate["n_calibration"], failures(estimate)) == (6, 0)


@pytest.mark.parametrize(("first_attempt", "counted"), [(False, 1), (True, 0)])
def test_a_rerun_counts_as_a_failure_unless_it_was_the_first_attempt(experiment, wait, first_attempt, counted):
    experiment.ask(1, "rig")
    wait(3601)
    (point,) = experiment.ask(1, "rig")
    experiment.tell({"point_id": point["id"], "outcome": 1, "first_attempt": first_attempt})
    experiment.run(passing)
    assert failures(experiment.calibrate()) == counted


def test_only_the_first_of_two_rigs_counts(experiment, wait):
    row = {"point_id": experiment.ask(1, "one")[0]["id"], "first_attempt": True}
    wait(3601)
    experiment.ask(1, "two")
    experiment.tell(row | {"outcome": 0}, client_id="one")
    experiment.tell(row | {"outcome": 1}, client_id="two")
    experiment.run(passing)
    certificate = experiment.calibrate()
    assert (certificate["n_calibration"], failures(certificate)) == (10, 1)


def test_redelivered_points_are_counted(experiment):
    experiment.ask(2, "rig")
    experiment.answer(experiment.ask(10, "rig"))
    assert experiment.calibrate()["evidence"]["redelivered"] == 2


@pytest.mark.parametrize("change", ["raise n", "lower n", "there and back", "add rows"])
def test_changing_a_begun_round_costs_its_promise_and_a_fresh_round_has_one(experiment, change):
    first = experiment.ask(5)
    experiment.answer(first, passing)
    if change == "add rows":
        experiment.tell(*uniform_rows(2, role="calibration"), sampled_uniformly=True)
    for n in {"raise n": [12], "lower n": [5], "there and back": [11, 10]}.get(change, []):
        checked(experiment.patch(budget={"calibration": n}))
    experiment.run(passing)
    void = experiment.calibrate(alpha=0.5)
    assert (void["status"], void["guarantee"]["kind"], void["provisional"]) == ("estimate", "none", False)

    checked(experiment.post("/rounds", {"calibration": 8}), 201)
    assert not {str(p["x"]) for p in experiment.run(passing)} & {str(p["x"]) for p in first}
    fresh = experiment.calibrate(alpha=0.5)
    assert (fresh["status"], fresh["round"], fresh["n_calibration"]) == ("certified", 2, 8)
    assert fresh["earlier_looks"][0]["round"] == 1


def test_n_can_change_freely_before_the_round_begins(experiment):
    checked(experiment.patch(budget={"calibration": 12}))
    refused(experiment.post("/rounds"), 409, "has not begun")
    experiment.run(passing)
    assert experiment.calibrate(alpha=0.2)["status"] == "certified"


def test_the_model_is_frozen_until_a_fresh_round_and_never_sees_calibration_data(lab):
    experiment = lab()
    experiment.run()
    before = experiment.calibrate(alpha=0.2)
    assert "frozen" in experiment.tell(*uniform_rows(30))["warnings"][0]
    after = experiment.calibrate(alpha=0.2)
    assert (after["set"], after["status"], after["n_training"]) == (before["set"], "certified", 20)
    checked(experiment.post("/rounds", {"more_training": 5}), 201)
    assert [point["role"] for point in experiment.run()] == ["training"] * 5 + ["calibration"] * 10
    assert experiment.calibrate(alpha=0.2)["n_training"] == 55


def test_vouched_rows_fill_the_budget_and_the_certificate_rests_on_that_word(experiment):
    experiment.tell(*uniform_rows(6, role="calibration"), sampled_uniformly=True)
    assert len(experiment.run()) == 4
    certificate = experiment.calibrate(alpha=0.2)
    assert (certificate["status"], certificate["n_calibration"]) == ("certified", 10)
    assert any("user's word" in assumption for assumption in certificate["guarantee"]["assumptions"])


def test_vouched_rows_added_after_a_look_cost_the_promise(experiment):
    experiment.tell(*uniform_rows(10, role="calibration"), sampled_uniformly=True)
    assert experiment.calibrate(alpha=0.2)["status"] == "certified"
    experiment.tell(*uniform_rows(10, 1, role="calibration"), sampled_uniformly=True)
    assert experiment.calibrate(alpha=0.2)["status"] == "estimate"


def test_vouched_rows_beyond_a_focused_region_are_dropped(lab):
    experiment = lab(0, 60, model=FIXED, calibration_design={"kind": "focused"})
    experiment.tell(*uniform_rows(100), *uniform_rows(40, 1, role="calibration", sampled_uniformly=True))
    experiment.run()
    certificate = experiment.calibrate()
    evidence = certificate["evidence"]
    assert evidence["outside_rows_dropped"] > 5 and evidence["outside_rows"] + evidence["outside_rows_dropped"] == 40
    assert certificate["n_calibration"] == 20 + evidence["outside_rows"]


@pytest.mark.parametrize("role", ["training", "calibration"])
def test_stored_trials_cannot_calibrate_again(experiment, role):
    experiment.tell(*uniform_rows(40, role=role), sampled_uniformly=True)
    refused(experiment.send(*uniform_rows(40, role="calibration"), sampled_uniformly=True), 409, "not fresh")


def test_honest_repeats_on_steps_can_calibrate(lab):
    experiment = lab(0, 100, parameters=[{"name": "a", "low": 0, "high": 39, "step": 1}])
    experiment.tell(*({"x": {"a": a}, "outcome": a > 20} for a in range(40)))
    rows = [{"x": {"a": a % 40}, "outcome": 1, "role": "calibration"} for a in range(100)]
    assert experiment.tell(*rows, sampled_uniformly=True)["accepted"] == 100


def test_wrong_imported_rows_can_be_left_behind_before_any_look(experiment, http):
    stored = experiment.tell(*uniform_rows(10, role="calibration"), sampled_uniformly=True)["observation_ids"]
    for each in stored:
        checked(experiment.post(f"/observations/{each}/void", {"reason": "read upside down"}))
    checked(experiment.post("/rounds"), 201)
    experiment.tell(*uniform_rows(10, role="calibration"), sampled_uniformly=True)
    assert experiment.calibrate(alpha=0.2)["evidence"]["flaws"] == {}
    checked(http.post("/experiments/import?copy=true", json=experiment.get("/export")), 201)


def test_a_report_from_the_first_holder_disproves_a_first_attempt(experiment, wait):
    row = {"point_id": experiment.ask(1, "one")[0]["id"], "first_attempt": True}
    wait(3601)
    experiment.ask(1, "two")
    experiment.tell(row | {"outcome": 1}, client_id="two")
    experiment.run(passing)
    assert failures(experiment.calibrate()) == 0
    assert "rerun" in experiment.tell(row | {"outcome": 0}, client_id="one")["warnings"][0]
    assert experiment.get("/certificates/latest")["stale"]
    assert experiment.calibrate()["evidence"]["flaws"] == {"rerun": 1}


def test_a_skipped_trial_cannot_be_rerun_into_a_success_unawares(experiment):
    (stored,) = experiment.answer(experiment.ask(), lambda x: None)["observation_ids"]
    change = {"reason": "wrong button", "outcome": 1}
    refused(experiment.post(f"/observations/{stored}/amend", change), 422, "first_attempt")
    assert checked(experiment.post(f"/observations/{stored}/amend", change | {"first_attempt": True}))["flaw"] is None


def test_another_fixed_model_has_other_calibration_points_under_the_same_seed(experiment, lab):
    assert experiment.ask()[0]["x"] != lab(0, 10, model=FIXED | {"intercept": -9}).ask()[0]["x"]


def test_an_export_with_lost_trials_cannot_be_vouched_for(experiment, lab):
    experiment.run(lambda x: x["a"] > 0.5 or None)
    exported = experiment.fetch("/observations", format="csv").content
    refused(lab(0, 5, model=FIXED).upload(exported, sampled_uniformly=True), 422, "no whole uniform sample")


def test_amending_an_imported_row_out_of_the_bounds_costs_the_promise(experiment):
    stored = experiment.tell(*uniform_rows(12, role="calibration"), sampled_uniformly=True)["observation_ids"]
    assert experiment.calibrate(alpha=0.2)["status"] == "certified"
    checked(experiment.post(f"/observations/{stored[0]}/amend", {"reason": "typo", "x": {"a": 5, "b": 5}}))
    assert experiment.calibrate(alpha=0.2)["status"] == "estimate"


def test_a_displaced_trial_counts_where_it_was_drawn_and_not_where_it_was_run(experiment):
    points = experiment.ask(10)
    best = max(points, key=lambda point: sum(point["x"].values()))
    experiment.tell({"point_id": best["id"], "outcome": 1, "x": {"a": 0, "b": 0}})
    experiment.answer([point for point in points if point is not best], passing)
    assert experiment.calibrate()["evidence"]["loss_curve"][1]["n_failures"] == 1


def test_a_set_with_no_calibration_trial_inside_is_empty(lab):
    experiment = lab(0, 100, model=FIXED)
    experiment.run(lambda x: False)
    assert experiment.calibrate("lambda_dagger")["status"] == "empty"
