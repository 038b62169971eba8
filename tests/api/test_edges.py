"""Copies, retries, large numbers and rounded settings: the places where an outcome could go astray."""

import csv
import io

import pytest

from relset.experiments.exchange.document import Document
from relset.service import verify
from tests.support import FIXED, Lab, checked, refused, upper_half


def copy_of(experiment):
    reply = experiment.http.post("/experiments/import?copy=true", content=experiment.fetch("/export").content)
    return Lab(experiment.http, checked(reply, 201)["id"])


def as_csv(experiment):
    return experiment.fetch("/observations", format="csv").content


def test_a_copy_keeps_the_ids_that_it_inherits_and_gives_out_its_own(lab):
    original = lab(design={"kind": "random"})
    original.answer(original.ask(2))
    (inherited,) = original.ask()
    copy = copy_of(original)
    assert copy.observations() == original.observations()
    assert copy.answer([inherited])["accepted"] == 1
    theirs, ours = copy.ask(2), original.ask(2)
    refused(original.send({"point_id": theirs[0]["id"], "outcome": 1}), 422, "point_id")
    refused(copy.send({"point_id": ours[0]["id"], "outcome": 1}), 422, "point_id")
    copy.answer(theirs, lambda x: True)
    original.answer(ours, lambda x: False)
    receipt = checked(original.upload(as_csv(copy)))
    assert (receipt["accepted"], receipt["duplicates"]) == (3, 2)
    assert copy_of(copy).observations() == copy.observations()


def test_rows_from_the_same_experiment_run_on_elsewhere_are_new_trials(lab):
    experiment = lab()
    experiment.answer(experiment.ask())
    (row,) = csv.DictReader(io.StringIO(as_csv(experiment).decode()))
    elsewhere = as_csv(experiment).replace(row["reported_at"].encode(), b"2030-01-01T00:00:00+00:00")
    assert checked(experiment.upload(elsewhere))["accepted"] == 1


def test_an_estimate_from_a_kept_model_survives_more_training(lab):
    experiment = lab(calibration_design=None)
    experiment.run()
    checked(experiment.post("/rounds", {"refit": False}), 201)
    experiment.calibrate("plug_in")
    checked(experiment.patch(budget={"training": 30}))
    for _ in ("while it trains", "with another model frozen"):
        assert [verdict.faults for verdict in verify(Document.model_validate(experiment.get("/export")))] == [[]]
        experiment.run()


def test_whole_numbers_of_any_size_come_back_as_they_were_sent(lab):
    experiment, metadata = lab(), {"serial": 10**30 + 1, "list": [-(2**64) - 1, 2**53 + 1]}
    experiment.tell({"x": {"a": 1, "b": 1}, "outcome": 1, "metadata": metadata})
    through_csv = lab()
    checked(through_csv.upload(as_csv(experiment)))
    for each in (experiment, copy_of(experiment), through_csv):
        assert each.observations()[0]["metadata"] == metadata
    too_large = '{"observations": [{"x": {"a": 1, "b": 1}, "outcome": 1, "metadata": {"k": [1e999]}}]}'
    refused(experiment.post("/observations", content=too_large), 422, "metadata", "too large")


def test_a_retried_calibrate_makes_one_certificate(lab):
    experiment = lab(0, 10, model=FIXED)
    experiment.answer(experiment.ask(5))
    keyed = {"headers": {"Idempotency-Key": "k"}}
    early = checked(experiment.post("/calibrate", {"alpha": 0.2}, **keyed), 201)
    experiment.run()
    assert checked(experiment.post("/calibrate", {"alpha": 0.2}, **keyed), 201) == early
    refused(experiment.post("/calibrate", {"alpha": 0.3}, **keyed), 409, "Idempotency-Key")
    assert experiment.calibrate(alpha=0.2) == experiment.calibrate(alpha=0.2) != early
    assert experiment.get()["progress"]["certificates"] == 2


def test_one_call_voids_an_import_and_the_file_can_then_be_read_rightly(lab):
    experiment, table = lab(), "a,b,crash,external_id\n0.1,0.2,1,r1\n0.9,0.8,0,r2\n"
    experiment.tell({"x": {"a": 1, "b": 1}, "outcome": 1})
    wrong = checked(experiment.upload(table, outcome_column="crash", success="1"))["import_id"]
    experiment.calibrate("plug_in")
    for _ in ("once", "and as a retry"):
        assert checked(experiment.post(f"/imports/{wrong}/void", {"reason": "upside down"}))["voided"]
    assert [row["voided"] for row in experiment.observations()] == [False, True, True]
    assert len(experiment.get("/amendments")["amendments"]) == 2 and experiment.get("/certificates/latest")["stale"]
    assert checked(experiment.upload(table, outcome_column="crash", success="0"))["accepted"] == 2
    assert experiment.counts() == experiment.recount() == [(0, 1), (0, 0), (0, 0), (2, 0)]
    assert copy_of(experiment).get("/imports") == experiment.get("/imports")
    refused(experiment.post("/imports/none/void", {"reason": "r"}), 404, "import")


@pytest.mark.parametrize("kind", ["sqlite"])
def test_200_point_0_is_a_whole_number_wherever_one_is_asked_for(lab):
    experiment = lab(20.0, 10.0, seed=7.0, design={"kind": "grid_bandit", "divisions": 2.0, "rounds": 9.0})
    assert experiment.answer(experiment.ask(2.0))["accepted"] == 2
    assert experiment.get("/cells", limit="2.0")["next_cursor"]
    assert checked(experiment.patch(budget={"training": 30.0}))["budget"]["training"] == 30
    assert lab(design={"kind": "boundary", "batch": 5.0}).get()["design"]["batch"] == 5
    experiment.run()
    checked(experiment.post("/rounds", {"calibration": 5.0, "more_training": 0.0}), 201)
    for count in (2.5, True, "2"):
        refused(experiment.post("/next-points", {"count": count}), 422, "count", "whole number")


@pytest.mark.parametrize("kind", ["sqlite"])
def test_settings_go_out_at_a_precision_that_a_person_can_set(lab):
    parameters = [{"name": "a", "low": 0, "high": 4}, {"name": "b", "low": 1e-30, "high": 1e-27, "scale": "log"}]
    for point in lab(20, 20, parameters=parameters).run(lambda x: x["a"] < 2):
        assert point["x"]["a"] == round(point["x"]["a"], 3) and point["x"]["b"] == float(f"{point['x']['b']:.3e}")
    assert any(len(repr(point["x"]["a"])) > 10 for point in lab(round_settings=False).ask(4))


def report_rounded(experiment):
    while points := experiment.ask(100):
        rounded = [(point["id"], {name: round(value, 2) for name, value in point["x"].items()}) for point in points]
        receipt = experiment.tell(*({"point_id": i, "x": x, "outcome": upper_half(x)} for i, x in rounded))
        yield receipt


def test_rounded_reports_are_named_as_the_cause_and_a_tolerance_cures_them(lab):
    experiment = lab(20, 100)
    first, *_ = report_rounded(experiment)
    assert "`tolerance` before" in first["warnings"][0]
    reason = experiment.calibrate()["reason"]
    assert "another setting" in reason and "0.005 for a" in reason and "training" not in reason
    refused(experiment.patch(tolerance={"a": 0.005}), 409, "fresh")
    refused(experiment.post("/rounds", {"tolerance": {"c": 1}}), 422, "'c' is not a parameter")
    checked(experiment.post("/rounds", {"tolerance": {"a": 0.005, "b": 0.005}}), 201)
    list(report_rounded(experiment))
    certificate = experiment.calibrate()
    assert certificate["status"] == "certified" and "±0.005 in a" in " ".join(certificate["guarantee"]["assumptions"])
    assert not any(verdict.faults for verdict in verify(Document.model_validate(experiment.get("/export"))))
