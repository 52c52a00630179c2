"""The problems, a module to a group. Failure is g ≤ 0."""

from studies.scoreboard.problems import catalogue, engineering, resonance

CASES = [case for group in (catalogue, engineering, resonance) for case in group.CASES]
