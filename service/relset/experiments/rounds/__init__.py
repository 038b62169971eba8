"""Calibration rounds: freezing a model, gathering its sample, and making and reading certificates."""
