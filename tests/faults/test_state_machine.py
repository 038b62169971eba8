"""Any order of asks, answers, skips, expiries, amendments and restarts keeps the books right."""

from collections import Counter

import pytest
from hypothesis import HealthCheck, settings
from hypothesis import strategies as st
from hypothesis.stateful import RuleBasedStateMachine, initialize, invariant, precondition, rule
from hypothesis.stateful import run_state_machine_as_test as run_machine

from relset.errors import Conflict
from relset.experiments.exchange.document import Document
from relset.experiments.settings import NewExperiment
from relset.experiments.transactions import reading
from relset.experiments.trials.requests import Amend, Ask, Reports, Void
from relset.service import Service
from relset.storage.database import Database
from relset.storage.migrate import open_database
from relset.storage.paging import Page
from tests.support import PAPER, SQUARE

TRAINING, CALIBRATION = 7, 3
index, rigs, results = st.integers(0, 99), st.sampled_from(["one", "two", None]), st.sampled_from([True, False, None])


def answer(result):
    return {"skipped": True} if result is None else {"outcome": result}


class Lab(RuleBasedStateMachine):
    def __init__(self, url, wait):
        super().__init__()
        self.url, self.wait, self.database = url, wait, Database(url)
        self.leases = []  # every (point id, rig) ever handed out
        self.live = {}  # the holder of each unexpired, unanswered point
        self.acknowledged = {}  # (outcome, voided) by observation id

    @property
    def service(self):
        return Service(self.database)

    @initialize(design=st.sampled_from(["grid_bandit", "boundary", "random"]))
    def create(self, design):
        fields = PAPER | {
            "design": {"kind": design, "divisions": 2},
            "budget": {"training": TRAINING, "calibration": CALIBRATION},
        }
        request = NewExperiment(name="t", parameters=SQUARE, target_probability=0.9, seed=1, **fields)
        self.id = self.service.create_experiment(request).id

    @rule(count=st.integers(1, 5), rig=rigs)
    def ask(self, count, rig):
        for point in self.service.next_points(self.id, Ask(count=count, client_id=rig)).points:
            assert point.id not in self.live or self.live[point.id] == rig is not None
            self.live[point.id] = rig
            self.leases.append((point.id, rig))

    def report(self, point, rig, result):
        request = Reports(observations=[{"point_id": point, **answer(result)}], client_id=rig)
        try:
            receipt = self.service.observe(self.id, request)
        except Conflict as conflict:
            assert conflict.extra["stored"]["id"] in self.acknowledged
            return
        self.acknowledged |= dict.fromkeys(receipt.observation_ids, (result, False))
        self.live.pop(point, None)
        assert self.service.observe(self.id, request).duplicates == 1

    @precondition(lambda self: self.leases)
    @rule(pick=index, result=results)
    def tell_or_skip_any(self, pick, result):
        self.report(*self.leases[pick % len(self.leases)], result)

    @rule(result=st.booleans(), rig=rigs)
    def finish_a_batch(self, result, rig):
        self.ask(5, rig)
        for point, holder in list(self.live.items()):
            self.report(point, holder, result)

    @rule()
    def expire(self):
        self.wait(3601)
        self.live.clear()

    @precondition(lambda self: self.acknowledged)
    @rule(pick=index, result=results, void=st.booleans())
    def amend(self, pick, result, void):
        chosen = list(self.acknowledged)[pick % len(self.acknowledged)]
        if void:
            self.service.void(self.id, chosen, Void(reason="r"))
        else:
            self.service.amend(self.id, chosen, Amend(reason="r", first_attempt=True, **answer(result)))
        self.acknowledged[chosen] = (self.acknowledged[chosen][0], True) if void else (result, False)

    @rule()
    def restart(self):
        self.database.close()
        self.database = Database(self.url)

    @invariant()
    def the_books_are_right(self):
        rows = self.service.list_observations(self.id, Page()).observations
        assert {row.id: (row.outcome, row.voided) for row in rows} == self.acknowledged
        assert max(Counter(row.point_id for row in rows if not row.replicate).values(), default=1) == 1
        points = self.service.list_points(self.id, Page(), None).points
        assert sum(p.role == "training" and p.status != "skipped" for p in points) <= TRAINING
        assert sum(p.role == "calibration" for p in points) <= CALIBRATION
        recount = Counter(
            (2 * (row.x["a"] >= 0.5) + (row.x["b"] >= 0.5), row.outcome)
            for row in rows
            if row.role == "training" and not row.voided
        )
        for cell in self.service.list_cells(self.id, Page()).cells:
            assert (cell.alpha, cell.beta) == (1 + recount[cell.index, 1], 1 + recount[cell.index, 0])

    def teardown(self):
        """Every counter equals the recount that an import makes, and the experiment can still finish."""
        if hasattr(self, "id"):
            document = Document.model_validate_json(self.service.export_experiment(self.id))
            copy = self.service.import_experiment(document, copy=True).id
            with reading(self.database, self.id) as (_, kept), reading(self.database, copy) as (_, recounted):
                assert vars(kept) | {name: getattr(recounted, name) for name in ("pk", "id", "version")} == vars(
                    recounted
                )
            self.expire()
            for _ in range(TRAINING + CALIBRATION):
                self.finish_a_batch(True, "one")
            assert self.service.get_experiment(self.id).phase == "complete"
        self.database.close()


@pytest.mark.filterwarnings("ignore::hypothesis.errors.HypothesisWarning")
def test_the_books_stay_right(database_url, wait):
    open_database(database_url).close()
    quick = settings(max_examples=20, stateful_step_count=30, suppress_health_check=list(HealthCheck))
    run_machine(lambda: Lab(database_url, wait), settings=quick)
