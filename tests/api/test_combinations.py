"""Kinds of parameter, goals and options, mixed at random. Each mix is refused at creation, or works throughout."""

import os
import random

import pytest

from tests.support import Lab, checked

pytestmark = pytest.mark.thorough

NUMBERS = [
    {"low": 0, "high": 10},
    {"low": 0.1, "high": 10, "scale": "log"},
    {"low": 0, "high": 10, "step": 2.5},
    {"low": 1, "high": 10, "step": 1, "scale": "log"},
    {"values": [1, 2, 5, 10]},
    {"values": [1, 10]},
]
GOALS = [None, "high_confidence", "every_setting", "every_setting", "model_bound"]
READS = ["", "/cells", "/estimate", "/estimate/slice", "/estimate/profiles", "/estimate/report"]
CERTIFICATE_READS = ["/window", "/slice", "/report"]


def mix(rng):
    goal = rng.choice(GOALS)
    names = "a" if goal == "model_bound" else "abc"[: rng.randint(1, 3)]
    parameters = [{"name": name, "better": rng.choice(["high", "high", None]), **rng.choice(NUMBERS)} for name in names]
    if goal != "model_bound" and rng.random() < 0.4:
        parameters.insert(rng.randint(0, len(names)), {"name": "coat", "values": ["wax", "oil"]})
    can_constrain = goal in (None, "high_confidence") and rng.random() < 0.5
    return {
        "name": "mix",
        "parameters": parameters,
        "target_probability": 0.7,
        "constraints": [f"{' + '.join(names)} <= {8 * len(names)}"] if can_constrain else [],
        "deterministic": goal != "model_bound" and rng.random() < 0.35,
        "goal": goal and {"method": goal, "alpha": 0.2},
        "budget": {"total": 45},
        "seed": 1,
    }


@pytest.mark.parametrize("kind", ["sqlite"])
@pytest.mark.parametrize("seed", range(int(os.environ.get("RELSET_TEST_MIXES", "16"))))
def test_a_mix_goes_from_the_first_point_to_a_verified_export(http, seed):
    rng = random.Random(seed)
    while (created := http.post("/experiments", json=(settings := mix(rng)))).status_code == 422:
        pass
    experiment, noise = Lab(http, checked(created, 201)["id"]), 0 if settings["deterministic"] else 1

    def rig(x):
        numbers = [value for value in x.values() if not isinstance(value, str)]
        return sum(numbers) / len(numbers) + (x.get("coat") == "wax") + rng.gauss(0, noise) > 3.5

    points = experiment.run(rig, count=5)
    certificate = experiment.calibrate(None)
    assert (certificate["status"] == "empty") == bool(certificate["reason"])
    for path in [*READS, *(f"/certificates/latest{path}" for path in CERTIFICATE_READS)]:
        assert (reply := experiment.fetch(path)).status_code == 200, (path, reply.text)
    if box := experiment.get("/certificates/latest/window")["box"]:
        corners = [{name: ends[end] for name, ends in box["bounds"].items()} for end in (0, -1)]
        assert experiment.contains(corners) == [True, True]
    predicted = checked(experiment.post("/predict", {"points": [point["x"] for point in points]}))
    assert all(low <= high for low, high in zip(predicted["lower"], predicted["upper"], strict=True))
    assert experiment.faults() == []
    copy = checked(http.post("/experiments/import?copy=true", json=experiment.get("/export")), 201)
    assert Lab(http, copy["id"]).faults() == []
    fork = Lab(http, checked(experiment.post("/fork", {"target_probability": 0.6, "budget": {"total": 5}}), 201)["id"])
    fork.run(rig)
