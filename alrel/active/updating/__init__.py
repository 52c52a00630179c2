"""Pf given the observations, on the emulator."""

from alrel.active.updating._events import SurrogateEvents
from alrel.active.updating._one_pf import RULED_OUT, UpdatedPf
from alrel.active.updating._sampler import Tracked, Updating

__all__ = ["RULED_OUT", "SurrogateEvents", "Tracked", "UpdatedPf", "Updating"]
