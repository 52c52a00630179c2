"""Kriging, and the surrogates that the active methods build on it."""

from alrel.surrogates._correction import Correction as Correction
from alrel.surrogates._correction import relative_square as relative_square
from alrel.surrogates._gradients import Gradients as Gradients
from alrel.surrogates._joint import JointKriging as JointKriging
from alrel.surrogates._kriging import Kriging
from alrel.surrogates._protocol import Correlated as Correlated
from alrel.surrogates._protocol import Surrogate as Surrogate
from alrel.surrogates._protocol import Training as Training
from alrel.surrogates._protocol import Traits as Traits
from alrel.surrogates._regressor import Regressor as Regressor
from alrel.surrogates._self_tuning import SelfTuningKriging as SelfTuningKriging
from alrel.surrogates._spaces import POSITIVE_WITHIN as POSITIVE_WITHIN
from alrel.surrogates._spaces import Spaces as Spaces
from alrel.surrogates._spaces import jacobian as jacobian
from alrel.surrogates._spaces import slopes as slopes
from alrel.surrogates._spaces import unit as unit

__all__ = ["Kriging"]
