import pytest

from tests.support import FIXED, SQUARE, checked, refused

MINIMAL = {"name": "minimal", "parameters": SQUARE, "target_probability": 0.9}


def test_every_default_is_filled_in_and_stored(http):
    created = checked(http.post("/experiments", json=MINIMAL), 201)
    assert created == checked(http.get(f"/experiments/{created['id']}"))
    assert created["budget"] == {"training": 200, "calibration": 100}
    assert (created["phase"], created["calibration_design"]["kind"], created["warnings"]) == ("warmup", "focused", [])
    assert (created["design"]["kind"], created["model"]["kind"]) == ("boundary", "auto")
    assert created["design"]["divisions"] > 1 and isinstance(created["seed"], int)


@pytest.mark.parametrize(
    ("change", "words"),
    [
        ({"target_probability": 1}, ["target_probability", "less than 1"]),
        ({"target_probability": "0.9"}, ["target_probability", "number"]),
        ({"taget": 1}, ["taget", "no such field"]),
        ({"parameters": []}, ["parameters", "at least 1"]),
        ({"parameters": [{"name": f"p{i}", "low": 0, "high": 1} for i in range(21)]}, ["at most 20"]),
        ({"parameters": [SQUARE[0]] * 2}, ["named 'a'"]),
        ({"parameters": [{"name": "Outcome", "low": 0, "high": 1}]}, ["rename"]),
        ({"parameters": [{"name": "a", "low": 2, "high": 1}]}, ["parameters[0]", "less than high"]),
        ({"design": {"kind": "best"}}, ["design", "grid_bandit"]),
        ({"design": {"kind": "grid_bandit", "divisions": 20}}, ["400 cells", "raise budget.training"]),
        ({"design": {"kind": "random", "divisions": 200}}, ["40,000 cells"]),
        ({"model": FIXED | {"coefficients": {"a": 1}}}, ["model.coefficients", "'b' is missing"]),
        ({"model": {"kind": "from_experiment", "experiment_id": "none"}}, ["model.experiment_id"]),
        ({"budget": {"training": -1}}, ["budget.training"]),
    ],
)
def test_bad_settings_name_the_field_and_store_nothing(http, change, words):
    def newest():
        return checked(http.get("/experiments", params={"order": "newest", "limit": 1}))["experiments"]

    before = newest()
    refused(http.post("/experiments", json=MINIMAL | change), 422, *words)
    assert newest() == before


@pytest.mark.parametrize(
    ("design", "given", "c"), [("grid_bandit", {}, 1), ("boundary", {}, 100), ("boundary", {"c": 1}, 1)]
)
def test_an_svm_has_the_papers_penalty_unless_trials_will_crowd_the_boundary(lab, design, given, c):
    assert lab(design={"kind": design}, model={"kind": "kernel_svm", **given}).get()["model"]["c"] == c


def test_a_budget_too_small_for_a_default_certificate_warns_at_once(lab):
    assert "89" in lab(calibration=88).get()["warnings"][0]
    assert lab(calibration=89).get()["warnings"] == []


def test_pages_cover_every_row_once(lab):
    experiment = lab(design={"kind": "random", "divisions": 3})
    seen, query = [], {}
    while True:
        page = experiment.get("/cells", limit=4, **query)
        seen += [cell["index"] for cell in page["cells"]]
        if page["next_cursor"] is None:
            break
        query = {"cursor": page["next_cursor"]}
    assert seen == list(range(9))
    refused(experiment.fetch("/cells", cursor="x"), 422, "cursor")


def test_pausing_stops_points_but_not_outcomes(lab):
    experiment = lab()
    points = experiment.ask()
    checked(experiment.patch(paused=True, name="renamed"))
    assert experiment.offer()["status"] == "paused"
    assert experiment.answer(points)["accepted"] == 1
    assert checked(experiment.patch(paused=False))["name"] == "renamed"
    assert experiment.offer()["status"] == "ok"


def test_archiving_hides_and_deleting_removes(lab, client):
    experiment = lab()
    experiment.run()
    experiment.calibrate()
    checked(experiment.patch(archived=True))
    checked(experiment.post("/rounds"), 201)
    assert experiment.offer()["status"] == "paused"
    assert experiment.id not in [each.id for each in client.experiments()]
    assert experiment.id in [each.id for each in client.experiments(archived=True)]
    client.experiment(experiment.id).delete()
    refused(experiment.fetch(), 404, experiment.id)


def test_a_lower_budget_ends_training_now_and_a_late_outcome_is_still_kept(lab):
    experiment = lab(training=100)
    points = experiment.ask(8)
    experiment.answer(points[:6])
    assert checked(experiment.patch(budget={"training": 6}))["phase"] == "calibration"
    assert experiment.ask()[0]["role"] == "calibration"
    assert experiment.answer(points[6:])["accepted"] == 2
    assert experiment.get()["progress"]["training_done"] == 6
    assert len(experiment.get("/points", status="withdrawn")["points"]) == 2
    refused(experiment.patch(budget={"training": 50}), 409, "frozen", "rounds")


def test_a_higher_budget_goes_on_training(lab):
    experiment = lab()
    experiment.run(until="calibration")
    checked(experiment.patch(budget={"training": 30}))
    assert [point["role"] for point in experiment.run()] == ["training"] * 10 + ["calibration"] * 10


def test_an_unchanged_experiment_answers_304(lab):
    experiment = lab(training=4)
    points = experiment.ask(4, "rig")
    held = {"If-None-Match": experiment.fetch("/points").headers["etag"]}
    assert experiment.offer()["status"] == "waiting"
    assert experiment.fetch("/points", headers=held).status_code == 304
    checked(experiment.post(f"/points/{points[0]['id']}/renew", {"client_id": "rig"}))
    assert experiment.fetch("/points", headers=held).status_code == 200
