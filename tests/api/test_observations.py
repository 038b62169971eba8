import pytest

from tests.support import checked, refused

OUTSIDE = {"x": {"a": 0.9, "b": 0.9}, "outcome": 1}


def test_a_retry_succeeds_and_a_contradiction_shows_what_is_stored(lab):
    experiment = lab()
    first, second = ({"point_id": point["id"], "outcome": 1} for point in experiment.ask(2))
    experiment.tell(first)
    receipt = experiment.tell(first | {"outcome": True})
    assert (receipt["accepted"], receipt["duplicates"]) == (0, 1)
    assert (
        refused(experiment.send(second, first | {"outcome": 0}), 409, "observations[1]", "amend")["stored"]["outcome"]
        == 1
    )
    refused(experiment.send(second, second | {"outcome": 0}), 409, "earlier in this request")
    assert len(experiment.observations()) == 1


@pytest.mark.parametrize(
    ("row", "words"),
    [
        ({"point_id": "nonsense", "outcome": 1}, ["observations[1]", "point_id"]),
        ({"x": {"a": 1}, "outcome": 1}, ["'b' is missing"]),
        ({"x": {"a": 1, "b": 1, "c": 1}, "outcome": 1}, ["'c' is not a parameter"]),
        ({"x": {"a": 1, "b": True}, "outcome": 1}, ["x.b"]),
        (OUTSIDE | {"outcome": 2}, ["outcome", "1 or true"]),
        (OUTSIDE | {"outcome": "1"}, ["outcome"]),
        (OUTSIDE | {"skipped": True}, ["either"]),
        ({"outcome": 1}, ["point_id"]),
        (OUTSIDE | {"role": "calibration"}, ["sampled_uniformly"]),
        (OUTSIDE | {"metadata": {"note": "x" * 20_000}}, ["metadata", "bytes"]),
    ],
)
def test_one_bad_row_stores_nothing(lab, row, words):
    experiment = lab()
    refused(experiment.send(OUTSIDE, row), 422, *words)
    assert experiment.observations() == []


def test_another_experiments_point_and_one_not_yet_handed_out_are_refused(lab):
    experiment, other = lab(), lab()
    (point,) = experiment.ask()
    other.ask()
    refused(other.send({"point_id": point["id"], "outcome": 1}), 422, "point_id")
    refused(experiment.send({"point_id": point["id"][:-1] + "2", "outcome": 1}), 422, "point_id")


def test_the_setting_really_run_is_kept_and_learnt_from(lab):
    experiment = lab(training=4)
    for point in experiment.ask(4):
        mirrored = {name: 1 - value for name, value in point["x"].items()}
        experiment.tell(
            {"point_id": point["id"], "x": mirrored, "outcome": mirrored["a"] > 0.5, "metadata": {"k": [1]}}
        )
    stored = experiment.observations()[-1]
    assert (stored["x"], stored["requested_x"], stored["metadata"]) == (mirrored, point["x"], {"k": [1]})
    assert experiment.counts() == [(0, 1), (0, 1), (1, 0), (1, 0)]
    assert experiment.calibrate("plug_in")["set"]["rule"]["model"]["linear"][0] > 0


def test_outside_rows_are_replicates_unless_marked_as_repeats(lab):
    experiment = lab()
    assert experiment.tell(OUTSIDE, OUTSIDE)["accepted"] == 2
    named = OUTSIDE | {"external_id": "run-17"}
    assert experiment.tell(named, named)["duplicates"] == 1
    assert experiment.tell(named)["accepted"] == 0
    refused(experiment.send(named | {"outcome": 0}), 409, "run-17")
    keyed = {"headers": {"Idempotency-Key": "k"}}
    assert [
        checked(experiment.post("/observations", {"observations": [OUTSIDE]}, **keyed))["accepted"] for _ in "12"
    ] == [1, 0]
    refused(experiment.post("/observations", {"observations": [named]}, **keyed), 409, "Idempotency-Key")
    assert experiment.counts()[3] == (4, 0)
    assert experiment.get()["progress"]["training_done"] == 0


def test_data_beyond_the_bounds_is_kept_and_flagged(lab):
    experiment = lab(parameters=[{"name": "a", "low": 1, "high": 10, "scale": "log"}])
    receipt = experiment.tell(*({"x": {"a": a}, "outcome": a > 5} for a in (-1, 0, 2, 11, 1e300)))
    assert "beyond the bounds" in receipt["warnings"][0]
    stored = [(o["x"]["a"], o["out_of_bounds"]) for o in experiment.observations()]
    assert stored == [(-1, True), (0, True), (2, False), (11, True), (1e300, True)]
    assert experiment.counts() == [(0, 1), (0, 0)]
    assert experiment.calibrate("plug_in")["n_training"] == 2


class TestAmendments:
    def test_counts_follow_and_the_history_keeps_everything(self, lab):
        experiment = lab()
        row = OUTSIDE | {"external_id": "1"}
        (stored,) = experiment.tell(row)["observation_ids"]
        change = {"reason": "typo", "outcome": 0, "x": {"a": 0.1, "b": 0.1}}
        for _ in range(2):
            checked(experiment.post(f"/observations/{stored}/amend", change))
        assert experiment.counts() == [(0, 1), (0, 0), (0, 0), (0, 0)]
        assert experiment.tell(row)["duplicates"] == 1
        assert checked(experiment.post(f"/observations/{stored}/void", {"reason": "loose"}))["voided"]
        assert experiment.counts() == [(0, 0)] * 4
        checked(experiment.post(f"/observations/{stored}/amend", {"reason": "it was fine", "outcome": 1}))
        assert experiment.counts()[0] == (1, 0)
        history = experiment.get("/amendments")["amendments"]
        assert [entry["reason"] for entry in history] == ["typo", "loose", "it was fine"]
        assert (history[0]["before"]["x"], history[0]["before"]["outcome"]) == (OUTSIDE["x"], 1)

    def test_a_reason_and_a_change_are_required(self, lab):
        experiment = lab()
        (stored,) = experiment.tell(OUTSIDE)["observation_ids"]
        refused(experiment.post(f"/observations/{stored}/void", {"reason": " "}), 422, "reason")
        refused(experiment.post(f"/observations/{stored}/amend", {"reason": "why"}), 422, "what to change")
        refused(experiment.post(f"/observations/{stored}0/void", {"reason": "why"}), 404)

    @pytest.mark.parametrize("index", [0, -1], ids=["training", "calibration"])
    def test_certificates_on_top_turn_stale_and_change_no_further(self, lab, index):
        experiment = lab()
        experiment.run()
        before = experiment.calibrate(alpha=0.2)
        (unused,) = experiment.tell(OUTSIDE)["observation_ids"]
        checked(experiment.post(f"/observations/{unused}/void", {"reason": "not under the certificate"}))
        assert experiment.get("/certificates/latest", guaranteed=True) == before
        target = experiment.observations()[:-1][index]["id"]
        checked(experiment.post(f"/observations/{target}/void", {"reason": "loose"}))
        assert experiment.get("/certificates/latest") == before | {"stale": True}
        refused(experiment.fetch("/certificates/latest", guaranteed=True), 404, "guarantee")


def test_observations_are_sorted_and_filtered_a_page_at_a_time(lab):
    experiment = lab()
    rows = [{"x": {"a": a, "b": 0}, "outcome": a > 0.4} for a in (0.5, 10, -1, 0.25, 2)]
    experiment.tell(*rows, client_id="rig")

    def listed(**query):
        page = experiment.get("/observations", **query)
        return [row["x"]["a"] for row in page["observations"]], page["next_cursor"]

    first, cursor = listed(sort="a", limit=3)
    assert (first, listed(sort="a", limit=3, cursor=cursor)) == ([-1, 0.25, 0.5], ([2, 10], None))
    assert listed(sort="a", order="newest", only="out_of_bounds")[0] == [10, 2, -1]
    assert listed(only="fail", source="rig")[0] == [-1, 0.25] and listed(role="calibration")[0] == []
    assert listed(sort="outcome")[0] == [-1, 0.25, 0.5, 10, 2]
