import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor

import httpx
import numpy as np
import pytest

import relset
from tests.support import PAPER, SQUARE, upper_half


@pytest.fixture(params=["sqlite", "postgres", "no server"])
def client(request, servers):
    """One contract, with a server and without."""
    with relset.Client(servers[request.param]) if request.param in servers else relset.open() as connected:
        yield connected


@pytest.fixture
def experiment(client):
    return client.create_experiment("t", SQUARE, 0.9, budget={"training": 20, "calibration": 20}, seed=1, **PAPER)


def test_the_client_loads_nothing_heavy():
    code = "import sys; from relset import Client, Program, open; print(*sys.modules)"
    loaded = set(subprocess.check_output([sys.executable, "-c", code], text=True).split())
    assert "httpx" in loaded and not loaded & {"numpy", "fastapi", "sklearn", "sqlalchemy", "scipy"}


def test_one_call_runs_an_experiment_and_shows_progress(experiment, capsys):
    assert experiment.run(lambda x: np.bool_(upper_half(x)), progress=True).phase == "complete"
    assert "40/40" in capsys.readouterr().err
    certificate = experiment.calibrate(alpha=0.1)
    assert certificate == experiment.certificate() == experiment.certificates()[0]
    assert experiment.contains([{"a": 1, "b": 1}, {"a": 0, "b": np.float32(0)}]).inside == [True, False]


def test_simulators_in_parallel_share_the_budget(experiment):
    with ThreadPoolExecutor() as pool:
        list(pool.map(lambda batch: experiment.run(upper_half, batch=batch), [1, 2, 3]))
    assert len({observation.point_id for observation in experiment.observations()}) == 40


@pytest.mark.parametrize("client", ["sqlite", "postgres"], indirect=True)
def test_lost_replies_run_no_trial_twice_and_store_none_twice(experiment, monkeypatch):
    request, calls, trials = httpx.Client.request, [], []

    def flaky(self, *arguments, **options):
        response = request(self, *arguments, **options)
        calls.append(1)
        if len(calls) % 5 == 1:
            raise httpx.ReadError("the reply was lost")
        return response

    monkeypatch.setattr(httpx.Client, "request", flaky)
    experiment.observe([{"x": {"a": 1, "b": 1}, "outcome": 1}])
    experiment.run(lambda x: trials.append(str(x)) or upper_half(x))
    assert len(trials) == len(set(trials)) == 40
    assert len(experiment.observations()) == 41


@pytest.mark.parametrize("error", [RuntimeError("jammed\0"), KeyboardInterrupt()])
def test_a_crashed_trial_is_reported_and_not_run_again(experiment, error):
    def crash(x):
        raise error

    with pytest.raises(type(error)):
        experiment.run(crash)
    (crashed,) = experiment.observations()
    assert crashed.skipped and type(error).__name__ in crashed.metadata["error"]
    assert experiment.next_points().points[0].id != crashed.point_id


def test_crashes_can_count_as_failures(experiment):
    experiment.run(lambda x: 1 / upper_half(x), on_error="fail")
    assert all(observation.outcome == upper_half(observation.x) for observation in experiment.observations())


@pytest.mark.parametrize("returned", [0.7, "fail"])
def test_a_simulator_that_returns_no_outcome_is_not_taken_for_a_pass(experiment, returned):
    with pytest.raises(ValueError, match="must return"):
        experiment.run(lambda x: returned)


def test_a_returned_process_is_explained(experiment):
    with pytest.raises(ValueError, match="returncode == 0"):
        experiment.run(lambda x: subprocess.CompletedProcess([], 0))


def test_errors_are_typed(client, experiment):
    with pytest.raises(relset.NotFound):
        client.experiment("no?such").status()
    row = {"point_id": experiment.next_points().points[0].id, "outcome": 1}
    experiment.observe([row])
    with pytest.raises(relset.Conflict) as caught:
        experiment.observe([row | {"outcome": 0}])
    assert caught.value.extra["stored"]["outcome"] == 1


def test_a_crash_gives_back_the_rest_of_its_batch(experiment):
    with pytest.raises(ZeroDivisionError):
        experiment.run(lambda x: 1 / 0, batch=4)
    assert [point.leases for point in experiment.next_points(3).points] == [1, 1, 1]
    assert len(experiment.points()) == 4


def test_a_calibration_point_left_open_by_a_killed_run_is_not_run_again(experiment):
    while (point := experiment.next_points(client_id="rig").points[0]).role == "training":
        experiment.observe([{"point_id": point.id, "outcome": upper_half(point.x)}])
    experiment.run(upper_half, client_id="rig")
    assert experiment.calibrate().evidence.flaws == {"skipped": 1}


@pytest.mark.parametrize("arguments", [{"url": "localhost"}, {"url": "http://127.0.0.1:x"}, {"api_key": "é"}])
def test_a_bad_address_or_key_is_explained(arguments):
    with pytest.raises(relset.Invalid):
        relset.Client(**arguments)


def test_the_remaining_calls_reach_their_routes(client, experiment):
    point = experiment.next_points(client_id="rig").points[0]
    assert experiment.renew(point.id, client_id="rig", lease_seconds=9000).lease_expires_at > point.lease_expires_at
    experiment.run(upper_half, client_id="rig")
    certificate = experiment.calibrate(alpha=0.1)
    assert experiment.slice("a", at={"b": 0.9}).intervals == experiment.window(at={"b": 0.9}).intervals["a"]
    assert certificate.data_hash.encode() in experiment.report()
    first = experiment.observations()[0].id
    assert experiment.void(first, "loose").voided and not experiment.amend(first, "fine", outcome=1).voided
    assert [amendment.reason for amendment in experiment.amendments()] == ["loose", "fine"]
    assert sum(cell.alpha + cell.beta - 2 for cell in experiment.cells()) == 20
    assert experiment.start_round(calibration=5).round == 2 and experiment.change(paused=True).paused
    assert client.plan(0.9).trials == 89
    assert client.calibrate(np.array([0.9, 0.1]), [1, 0], 0.9, method="lambda_star").n_included == 1


def test_the_estimate_files_and_forks_are_the_same_calls(client, experiment, tmp_path):
    (tmp_path / "trials.csv").write_text("A,b,result\n0.9,0.9,ok\n0.1,0.1,fail\n")
    assert experiment.import_file(tmp_path / "trials.csv", outcome_column="result").accepted == 2
    experiment.run(upper_half, batch=20)
    assert experiment.estimate(0.5).trials == 42 and experiment.threshold("a", 0.5, at={"b": 0.5}).crossings
    assert experiment.estimate_slice("a").grid.lower and b"no promise" in experiment.estimate_report()
    assert experiment.plot()._repr_png_() and experiment.plot(form="svg")._repr_svg_()
    fork = experiment.fork(target_probability=0.5)
    (listed,) = (each for each in client.experiments() if each.id == fork.id)
    assert client.experiment(listed).run(upper_half).target_probability == 0.5
    assert client.import_experiment(fork.export(), copy=True).export_csv() == fork.export_csv()
    fork.delete()
    with pytest.raises(relset.NotFound):
        fork.status()
    with pytest.raises(relset.Invalid, match="count"):
        experiment.next_points(0)


def test_tables_and_arrays_go_in_and_out(client, experiment):
    experiment.run(upper_half, batch=20)
    experiment.calibrate(alpha=0.1)
    frame = experiment.to_pandas()
    assert len(frame) == 40 and (frame.outcome == (frame.a + frame.b > 1)).all()
    assert experiment.contains(frame).inside == experiment.contains(frame[["a", "b"]].to_numpy()).inside
    assert experiment.predict(frame[["b", "a"]]).probability == experiment.predict(frame.to_numpy()[:, 3:5]).probability
    assert experiment.contains([{"a": 1, "b": 1}]) and not experiment.contains([{"a": 1, "b": 1}, {"a": 0, "b": 0}])
    other = client.create_experiment("other", SQUARE, 0.9)
    assert other.observe(frame).accepted == 40 and experiment.observe(frame).duplicates == 40
    assert other.observe(frame[["a", "b", "outcome"]].head(3)).accepted == 3


def test_replies_are_short_at_a_prompt_and_inert_in_a_notebook(client):
    experiment = client.create_experiment("<script>", SQUARE, 0.9, budget={"training": 30, "calibration": 100})
    experiment.run(upper_half, batch=50)
    replies = [
        experiment.calibrate(),
        experiment.status(),
        experiment.slice(),
        experiment.window(),
        experiment.estimate(),
    ]
    assert all(len(repr(reply)) < 1500 and str(reply) == repr(reply) for reply in replies)
    assert repr(replies[0]).startswith("Certificate(statement=")
    assert "&lt;script&gt;" in experiment._repr_html_() and "<script>" not in experiment._repr_html_()


def test_a_simulator_that_only_returns_none_stops_the_run_and_can_be_mended(experiment):
    with pytest.raises(relset.Invalid, match="`return` missing"):
        experiment.run(lambda x: None)
    assert experiment.run(upper_half).progress.training_done == 20
