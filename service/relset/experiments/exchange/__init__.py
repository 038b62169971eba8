"""Data on its way in or out: files of trials, whole exports, and checking certificates against their data."""
