"""Leases that nobody will answer."""

import time

import pytest

from tests.support import FIXED, checked, refused


def work(experiment):
    """Answer points one by one until there is none, and return the last offer."""
    while (offer := experiment.offer(1, "rig"))["points"]:
        experiment.answer(offer["points"])
    return offer


def test_the_default_design_goes_on_around_an_abandoned_point_at_once(lab):
    experiment = lab(30, 5, design={"kind": "boundary"})
    (abandoned,) = experiment.ask(1, "closed tab")
    assert work(experiment)["status"] == "complete"
    certificate = experiment.calibrate(alpha=0.5)
    assert (certificate["status"], certificate["n_training"], certificate["n_calibration"]) == ("certified", 29, 5)
    assert experiment.get()["progress"] | {"training_done": 29, "pending": 1} == experiment.get()["progress"]
    checked(experiment.http.post("/experiments/import?copy=true", json=experiment.get("/export")), 201)
    assert [point["id"] for point in experiment.ask(5, "closed tab")] == [abandoned["id"]]
    assert experiment.answer([abandoned])["accepted"] == 1
    assert experiment.get()["progress"]["pending"] == 0


def test_grid_bandit_waits_for_a_round_only_as_long_as_is_reasonable(lab, wait):
    experiment = lab(30, 5)
    experiment.ask(1, "killed")
    assert work(experiment)["status"] == "waiting"
    wait(31)
    assert work(experiment)["status"] == "complete"
    wait(3600)
    experiment.calibrate()
    assert experiment.get("/points")["points"][0]["status"] == "unanswered"


def test_a_slow_rig_is_waited_for(lab, wait):
    experiment = lab()
    *done, _ = experiment.ask(4, "slow")
    wait(600)
    experiment.answer(done)
    wait(600)
    assert experiment.offer(1, "other")["status"] == "waiting"


def test_the_model_is_not_frozen_without_much_of_its_data(lab, wait):
    experiment = lab(20, design={"kind": "random"})
    experiment.answer(experiment.ask(10))
    experiment.ask(10, "run sheet")
    wait(3000)
    assert experiment.offer(1, "rig")["status"] == "waiting"


def test_calibration_waits_and_says_for_whom_and_an_operator_can_end_the_lease(lab, wait):
    experiment = lab(0, 20, model=FIXED)
    (point,) = experiment.ask(1, "bench-7")
    wait(3000)
    offer = work(experiment)
    assert (offer["status"], offer["waiting_for"]) == ("waiting", [point])
    assert f"bench-7 holds {point['id']} until {point['lease_expires_at'][:10]}" in offer["detail"]
    refused(experiment.post(f"/points/{point['id']}/release", {}), 422, "force")
    checked(experiment.post(f"/points/{point['id']}/release", {"force": True}))
    (again,) = experiment.ask(1, "rig")
    assert (again["id"], again["leases"]) == (point["id"], 2)
    experiment.answer([again])
    assert experiment.calibrate()["evidence"]["flaws"] == {"rerun": 1}


@pytest.mark.parametrize("kind", ["sqlite"])
def test_an_ask_costs_no_more_with_many_leases_open_or_expired(lab, wait):
    def seconds_an_ask(experiment):
        started = time.process_time()
        for number in range(20):
            experiment.ask(1, f"rig-{number}")
        return time.process_time() - started

    few, many = (lab(100_000, design={"kind": "random"}) for _ in range(2))
    few.ask(500, "gone")
    for name in "abc":
        many.ask(10_000, name)
    assert seconds_an_ask(many) < 3 * seconds_an_ask(few)
    wait(3601)
    assert seconds_an_ask(many) < 3 * seconds_an_ask(few)
