"""The speed of asking and telling, over HTTP on SQLite with durable commits."""

from functools import partial

import httpx
import numpy as np
import optuna

import relset
from benchmarks.rig import create, interleaved, noisy, seconds, served, temporary_file, trial
from relset.study.table import Table
from tests.support import SQUARE, ServerProcess

DESIGNS = ("grid_bandit", "random", "boundary", "d_optimal")


def _optuna_trial(study):
    asked = study.ask()
    study.tell(asked, asked.suggest_float("a", 0, 1) + asked.suggest_float("b", 0, 1))


def _local_trial(experiment):
    (point,) = experiment.next_points(client_id="rig").points
    experiment.observe([{"point_id": point.id, "outcome": noisy(point.x)}], client_id="rig")


def overhead():
    optuna.logging.set_verbosity(optuna.logging.ERROR)
    with served() as (http, _), temporary_file() as bare_file, temporary_file() as optuna_file:
        bare = ServerProcess(bare_file)
        bare.command[2:4] = ["benchmarks.bare"]
        with bare, httpx.Client(base_url=bare.url) as floor, relset.open() as local:
            study = optuna.create_study(storage=f"sqlite:///{optuna_file}", sampler=optuna.samplers.RandomSampler())
            design = {"kind": "grid_bandit", "divisions": 4}
            settings = {"design": design, "budget": {"training": 1100}}
            works = {
                "relset": partial(trial, create(http, 1100, design=design)),
                "relset, no server": partial(_local_trial, local.create_experiment("bench", SQUARE, 0.9, **settings)),
                "two bare inserts": lambda: [floor.post("/insert", json={"value": 1}).json() for _ in range(2)],
                "Optuna, in-process": partial(_optuna_trial, study),
            }
            interleaved(works, 1, 50)
            times = interleaved(works, 20, 50)
    rows = [
        [name, f"{ms:.2f}", *(f"{times[ours] / ms:.2f}" for ours in ("relset", "relset, no server"))]
        for name, ms in times.items()
    ]
    method = "The mean of 1,000, with Grid-Bandit at K = 4. Optuna has its random sampler and SQLite."
    return [Table("One ask and one tell", method, ["", "ms", "over HTTP ÷ this", "no server ÷ this"], rows)]


def _grown(http, design, observations):
    """An experiment past its warm-up, whose observations all came through the loop."""
    settings = {"kind": design, "divisions": 4}
    settings |= {"warmup": 0.001} if design in ("grid_bandit", "boundary") else {}
    settings |= {"overlap": True} if design == "grid_bandit" else {}
    experiment = create(http, 200_000, design=settings)
    while observations:
        points = experiment.ask(min(observations, 10_000))
        experiment.answer(points, noisy)
        observations -= len(points)
    return experiment


def growth():
    rows = []
    with served() as (small, _), served() as (large, _):
        for design in DESIGNS:
            grown = {size: _grown(http, design, size) for http, size in ((small, 1000), (large, 100_000))}
            times = interleaved({size: partial(trial, each) for size, each in grown.items()}, 10, 50)
            rows.append([f"100,000 observations, {design}", *(f"{ms:.2f}" for ms in times.values())])
    with served() as (alone, _), served() as (crowded, _):
        for _ in range(1000):
            other = create(crowded, 200, design={"kind": "random"})
            other.answer(other.ask(50), noisy)
        works = {http: partial(trial, _grown(http, "grid_bandit", 1000)) for http in (alone, crowded)}
        rows.append(["1,000 other experiments", *(f"{ms:.2f}" for ms in interleaved(works, 10, 50).values())])
    rows = [[*row, f"{float(row[2]) / float(row[1]):.2f}"] for row in rows]
    method = "The mean ms of 500 asks and tells, fits included, against an experiment alone with 1,000 observations."
    return [Table("As the data grows", method, ["with", "small", "large", "ratio"], rows)]


def _in_batches(experiment, total):
    while total > 0:
        points = experiment.ask(1000, "rig")
        experiment.tell(*({"point_id": point["id"], "outcome": noisy(point["x"])} for point in points))
        total -= len(points)


def batches():
    rows, total = [], 50_000
    with served() as (http, _):
        for design in DESIGNS:
            experiment = create(http, total, total, design={"kind": design}, model={"kind": "logistic"})
            speeds = [total / seconds(_in_batches, experiment, total) for _ in ("training", "calibration")]
            rows.append([design, *(f"{speed:,.0f}" for speed in speeds)])
    method = (
        f"Trials a second over {total:,} of each role, 1,000 at a time, with the client's time and every fit included."
    )
    return [Table("Batches", method, ["design", "training", "calibration"], rows)]


def latency():
    rows = []
    with served() as (http, _):
        for dimensions in (2, 8):
            parameters = [{"name": name, "low": 0, "high": 1} for name in "abcdefgh"[:dimensions]]
            times = []
            for seed in range(5):
                experiment, points = create(http, 200, parameters=parameters, seed=seed), []
                for _ in range(300):
                    times.append(1000 * seconds(lambda e=experiment, p=points: p.extend(e.ask(1, "rig"))))
                    experiment.answer(points[-1:], noisy)
            rows.append([dimensions, *(f"{ms:.1f}" for ms in np.quantile(times, [0.5, 0.99, 1]))])
    method = "Milliseconds, over five experiments of 200 + 100 trials with the defaults."
    return [Table("`next-points`", method, ["d", "median", "99th percentile", "slowest"], rows)]
