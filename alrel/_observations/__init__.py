"""What has been observed of a structure, and how it bears on the inputs."""

from alrel._observations._given import Ask, Given, Observation, Readings
from alrel._observations._kinds import Measured, Survived
from alrel._observations._occasion import Occasion, OnOccasion
from alrel._observations._posterior import IMPLAUSIBLE, Weighted, describe_inputs, implausibility
from alrel._observations._quantity import Quantity

__all__ = [
    "IMPLAUSIBLE",
    "Ask",
    "Given",
    "Measured",
    "Observation",
    "Occasion",
    "OnOccasion",
    "Quantity",
    "Readings",
    "Survived",
    "Weighted",
    "describe_inputs",
    "implausibility",
]
