"""What a fork must remember of its original, and what it must not take for a trial."""

from tests.support import DEFAULTS, FINNEY, SQUARE, Lab, checked, refused

LEVELS = [{"name": "v", "low": 0, "high": 9, "step": 1}]


def fork_of(experiment, **changes):
    return Lab(experiment.http, checked(experiment.post("/fork", changes), 201)["id"])


def test_a_fork_does_not_wash_out_a_lost_trial(one_lab):
    dose = {"name": "dose", "low": 1, "high": 30, "scale": "log"}
    experiment = one_lab(**DEFAULTS, parameters=[dose], goal={"method": "model_bound"}, budget={"training": 0})
    checked(experiment.upload(FINNEY.read_bytes(), trials_column="tested", successes_column="affected"))
    assert fork_of(experiment).calibrate("model_bound")["status"] == "certified"
    checked(experiment.post(f"/observations/{experiment.observations()[0]['id']}/void", {"reason": "r"}))
    fork = fork_of(experiment)
    assert len(fork.observations()) == len(experiment.observations()) - 1
    assert fork.calibrate("model_bound")["status"] == "estimate"


def test_answers_from_the_record_are_no_trials(one_lab):
    experiment = one_lab(2, 60, parameters=LEVELS, deterministic=True, **DEFAULTS)
    ran = experiment.run(lambda x: x["v"] > 3)
    assert len(fork_of(experiment, deterministic=False).observations()) == len(ran) < len(experiment.observations())


def test_a_fork_to_no_noise_knows_at_once_what_its_trials_settle(one_lab):
    experiment = one_lab(parameters=LEVELS, **DEFAULTS)
    experiment.tell(*({"x": {"v": v}, "outcome": v > 3} for v in range(10)))
    assert fork_of(experiment, deterministic=True).get()["phase"] == "complete"


def test_a_unit_cannot_change_under_the_trials(one_lab):
    experiment = one_lab(parameters=[each | {"unit": "s"} for each in SQUARE])
    refused(experiment.post("/fork", {"parameters": [each | {"unit": "ms"} for each in SQUARE]}), 422, "unit")
