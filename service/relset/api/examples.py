"""An example body for each route of the OpenAPI document. A test sends them all, in this order."""

from typing import Any

_SETTING = {"glance": 1.2, "deceleration": 7.5}

BODIES: dict[str, Any] = {
    "create_experiment": {
        "name": "braking",
        "parameters": [
            {"name": "glance", "low": 0, "high": 6.6, "unit": "s", "step": 0.1},
            {"name": "deceleration", "low": 3.3, "high": 10.3, "unit": "m/s²"},
        ],
        "target_probability": 0.9,
    },
    "change_experiment": {"name": "braking, wet road", "lease_seconds": 600},
    "next_points": {"count": 1, "client_id": "rig-1"},
    "renew_lease": {"client_id": "rig-1", "lease_seconds": 7200},
    "release_point": {"client_id": "rig-1"},
    "post_observations": {"observations": [{"x": _SETTING, "outcome": 1, "external_id": "run-17"}]},
    "void_observation": {"reason": "the sensor was loose"},
    "amend_observation": {"reason": "the video shows a crash", "outcome": 0},
    "calibrate": {"method": "finite_sample", "alpha": 0.01},
    "contains": {"points": [_SETTING]},
    "predict": {"points": [_SETTING], "confidence": 0.95},
    "void_import": {"reason": "the outcomes were read upside down"},
    "fork_experiment": {"target_probability": 0.95, "constraints": ["glance * deceleration <= 40"]},
    "start_round": {"calibration": 300, "more_training": 100},
    "calibrate_probabilities": {
        "method": "finite_sample",
        "target_probability": 0.9,
        "alpha": 0.1,
        "probabilities": [0.99, 0.97, 0.95, 0.9, 0.8, 0.6, 0.5, 0.3, 0.2, 0.1],
        "outcomes": [1, 1, 1, 1, 1, 0, 1, 0, 0, 0],
    },
    "plan": {"target_probability": 0.9, "method": "high_confidence", "alpha": 0.01, "confidence": 0.95},
    "import_experiment": {
        "format": "relset-experiment",
        "format_version": 1,
        "software_version": "0.1.0",
        "experiment": {
            "id": "x0123456789ab",
            "tag": "x01234567",
            "name": "not yet begun",
            "settings": {
                "parameters": [{"name": "load", "low": 0, "high": 1}],
                "target_probability": 0.9,
                "design": {"kind": "random", "divisions": 1},
                "model": {"kind": "logistic"},
                "calibration_design": {"kind": "uniform"},
                "seed": 7,
            },
            "lease_seconds": 3600,
            "training_budget": 200,
            "calibration_budget": 100,
            "phase": "warmup",
            "round": 1,
            **dict.fromkeys(("paused", "archived", "design_exhausted"), False),
            **dict.fromkeys(("batches", "skips_running", "round_batches", "round_looks"), 0),
            **dict.fromkeys(("created_at", "updated_at"), "2026-01-01T00:00:00Z"),
            "round_broken": None,
        },
        "cells": [{"visits": 0, "skips_running": 0}],
        **{part: [] for part in ("points", "observations", "amendments", "rounds", "certificates", "receipts")},
    },
}

BODIES["outlook"] = BODIES["create_experiment"] | {"budget": {"total": 60}}

CSV = "glance (s),deceleration,outcome\n1.2,7.5,pass\n4.0,5.0,fail\n"
