"""A store's settings as arrays over its grid."""

from collections.abc import Callable
from typing import Any

import numpy as np

from slsweep.engine.design import Design
from slsweep.engine.store.provenance import Attributes

Setting = Callable[[str], Any]
STUART_LANDAU, KURAMOTO = "stuart-landau", "kuramoto"
# What an early store may leave out.
_UNNAMED = {"D": 0.0, "shear": 0.0, "lag": 0.0, "coupling": "x", "h": 0.0}


def settings_of(attributes: Attributes, design: Design, model: str) -> Setting:
    """Return a look-up of this model's settings, shaped to broadcast over the grid.

    An unset one is NaN.
    """
    study = attributes["study"]
    fixed = _UNNAMED | study["solver"] | study["parameters"]

    def setting(name: str) -> Any:
        value = design.on_grid(name) if name in design.columns else fixed.get(name, np.nan)
        return value.get(model, np.nan) if isinstance(value, dict) else value

    return setting
