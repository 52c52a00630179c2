"""A steel portal frame with yielding and large displacements, solved by OpenSeesPy."""

import os
from collections.abc import Callable
from functools import cache, partial
from types import ModuleType

import numpy as np

from alrel._arguments import Array
from alrel.examples._example import Example
from alrel.inputs import Gumbel, LogNormal, Normal
from alrel.models import Model
from alrel.problem import Problem

# The model is in kN and m.
HEIGHT, SPAN, SWAY_LIMIT = 4.0, 6.0, 0.08
_WEB, _HARDENING, _LOAD_STEPS = 0.008, 0.003, 10
_LEFT_FOOT, _LEFT_EAVE, _MIDSPAN, _RIGHT_EAVE, _RIGHT_FOOT = range(1, 6)
_COLUMN, _BEAM = 1, 2


@cache
def import_opensees() -> ModuleType:
    """Not before the first run: the import opens a socket that listens on every interface."""
    try:
        from openseespy import opensees
    except (ImportError, RuntimeError) as error:  # the second, if its binary does not load
        raise ImportError(
            "This example needs OpenSeesPy: pip install openseespy. On Linux that needs BLAS and "
            "LAPACK too: apt-get install libblas3 liblapack3."
        ) from error
    # Otherwise each collapse prints a screenful of warnings.
    opensees.logFile(os.devnull, "-noEcho")
    return opensees


def _add_section(
    tag: int, strength: float, modulus: float, depth: float, width: float, flange: float
) -> None:
    """An I-section of six fibres in the web and one a flange, at four points along a member."""
    ops = import_opensees()
    ops.uniaxialMaterial("Steel01", tag, 1e3 * strength, 1e6 * modulus, _HARDENING)
    ops.section("WFSection2d", tag, tag, depth, _WEB, width, 1e-3 * flange, 6, 1)
    ops.beamIntegration("Lobatto", tag, tag, 4)


def analyse(
    fy_column: float,
    fy_beam: float,
    modulus: float,
    wind: float,
    dead: float,
    live: float,
    flange: float,
) -> dict[str, float]:
    """The sway of the windward eave; NaN if the frame collapses before the full load."""
    ops = import_opensees()
    ops.wipe()
    ops.model("basic", "-ndm", 2, "-ndf", 3)
    for node, x in (_LEFT_FOOT, 0.0), (_RIGHT_FOOT, SPAN):
        ops.node(node, x, 0.0)
        ops.fix(node, 1, 1, 1)
    for node, x in (_LEFT_EAVE, 0.0), (_MIDSPAN, SPAN / 2), (_RIGHT_EAVE, SPAN):
        ops.node(node, x, HEIGHT)
    _add_section(_COLUMN, fy_column, modulus, 0.24, 0.2, flange)
    _add_section(_BEAM, fy_beam, modulus, 0.33, 0.17, flange)
    ops.geomTransf("Corotational", 1)
    ops.element("forceBeamColumn", 1, _LEFT_FOOT, _LEFT_EAVE, 1, _COLUMN)
    ops.element("forceBeamColumn", 2, _LEFT_EAVE, _MIDSPAN, 1, _BEAM)
    ops.element("forceBeamColumn", 3, _MIDSPAN, _RIGHT_EAVE, 1, _BEAM)
    ops.element("forceBeamColumn", 4, _RIGHT_FOOT, _RIGHT_EAVE, 1, _COLUMN)

    gravity = dead + live
    ops.timeSeries("Linear", 1)
    ops.pattern("Plain", 1, 1)
    ops.load(_LEFT_EAVE, wind, -2 * gravity, 0.0)
    ops.load(_MIDSPAN, 0.0, -gravity, 0.0)
    ops.load(_RIGHT_EAVE, 0.0, -2 * gravity, 0.0)

    ops.constraints("Plain")
    ops.numberer("Plain")
    ops.system("BandGeneral")
    ops.test("NormDispIncr", 1e-8, 20)
    ops.algorithm("Newton")
    ops.integrator("LoadControl", 1 / _LOAD_STEPS)
    ops.analysis("Static")
    collapsed = ops.analyze(_LOAD_STEPS) != 0
    return {"sway": np.nan if collapsed else ops.nodeDisp(_LEFT_EAVE, 1)}


def sway_margin(sway: Array | float) -> Array:
    return SWAY_LIMIT - np.abs(sway)


def frame(**inputs: float) -> Array:
    return sway_margin(**analyse(**inputs))


def _example(split: bool) -> Example:
    inputs = {
        "fy_column": LogNormal(300, 21),  # MPa
        "fy_beam": LogNormal(300, 21),  # MPa
        "modulus": LogNormal(205, 6.15),  # GPa
        "wind": Gumbel(50, 15),  # kN
        "dead": Normal(70, 7),  # kN
        "live": Gumbel(40, 12),  # kN
        "flange": Normal(13, 0.52),  # mm
    }
    model = Model(analyse if split else frame, vectorized=False, on_error="fail")
    return Example(
        problem=Problem(sway_margin, inputs, solver=model) if split else Problem(model, inputs),
        pf=2.57e-5,
        reference="simulation, within 4%",
        source="alrel's own; needs OpenSeesPy, whose import opens a listening socket",
    )


EXAMPLES: dict[str, Callable[[], Example]] = {
    "frame": partial(_example, False),
    "frame-solver": partial(_example, True),
}
