"""A fluid as the choices see it: a solid with a vs that marks it, in which all waves go at vp."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from wavegc.accuracy.material.survey import MaterialSurvey
from wavegc.model.fluids.cases import filled_case
from wavegc.model.fluids.cells import SPEEDS, may_have_fluid

_MARK = 0.5987  # of the fluid's least vp; an odd number, which no real vs will equal


def with_fluids(material: MaterialSurvey) -> MaterialSurvey:
    """The survey of a case that may have vs = 0."""
    if not may_have_fluid(material.case):
        return material
    speeds = _RawSpeeds(material.case, material.box, material.gmsh, material.layered).values
    vp, is_fluid = speeds["vp"], speeds["vs"] == 0
    # Water that is too thin to show at these points is likely slower than the rest.
    mark = _MARK * float(vp[is_fluid].min() if is_fluid.any() else np.median(vp) / 3)
    return replace(material, case=filled_case(material.case, mark), fluid_mark=mark)


class _RawSpeeds(MaterialSurvey):
    equation = SPEEDS
