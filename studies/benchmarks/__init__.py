"""Measurements of calls, accuracy, time and memory, each beside its target."""
