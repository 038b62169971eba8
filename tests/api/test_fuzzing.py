import pytest
from hypothesis import HealthCheck, Phase, given, settings
from hypothesis import strategies as st

from relset.api import examples
from tests.support import Lab, checked, upper_half

schemathesis = pytest.importorskip("schemathesis")  # its own needs would lift the lowest versions
checks = pytest.importorskip("schemathesis.specs.openapi.checks")
pytestmark = pytest.mark.thorough

MODES = schemathesis.GenerationMode


# Valid requests reach the database, so they get the stricter one. Most invalid ones never get that far.
@pytest.mark.parametrize(("kind", "mode"), [("postgres", MODES.POSITIVE), ("sqlite", MODES.NEGATIVE)])
def test_schemathesis_finds_no_crash_and_no_reply_off_its_schema(url, http, mode):
    conformance = [
        schemathesis.checks.not_a_server_error,
        checks.status_code_conformance,
        checks.content_type_conformance,
        checks.response_schema_conformance,
    ]
    schema, tried = schemathesis.openapi.from_url(f"{url}/openapi.json"), set()
    for result in schema.get_all_operations():
        experiment = Lab.create(http, 8, 6)
        experiment.run(upper_half, until="calibration")
        points = experiment.ask(6)
        stored = experiment.answer(points[1:])["observation_ids"][0]
        real = {"experiment_id": experiment.id, "point_id": points[0]["id"], "observation_id": stored}
        real["import_id"] = checked(experiment.upload("a,b,outcome\n1,1,1\n"))["import_id"]
        real["certificate_id"] = experiment.calibrate(alpha=0.5)["id"]

        @settings(max_examples=12, phases=[Phase.generate], suppress_health_check=list(HealthCheck))
        @given(result.ok().as_strategy(generation_mode=mode), st.integers(0, 5))
        def probe(case, roll):
            tried.add(case.operation.label)
            if roll < 5:  # made-up ids would only ever meet a 404
                case.path_parameters = {name: real[name] for name in case.path_parameters or {}}  # noqa: B023
            case.call_and_validate(checks=conformance)

        if mode.value == "positive" or result.ok().body or result.ok().query:
            probe()
    assert len(tried) > len(examples.BODIES)
