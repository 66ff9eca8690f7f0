"""Tremor of the hands."""
