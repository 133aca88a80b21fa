"""From the content of a study file to a checked study."""

from dataclasses import replace
from typing import Any

from slsweep.dynamics.networks.assembling import SMALLER_NETWORK
from slsweep.errors import InputError, blaming
from slsweep.faults import memory_faults
from slsweep.files.toml import validate
from slsweep.protocols import PROTOCOLS
from slsweep.protocols.parameters import PARAMETERS, SOLVER_KEYS
from slsweep.study.document import Document
from slsweep.study.function_study import function_study
from slsweep.study.runnable_study import Origin, RunnableStudy
from slsweep.study.simulated_study_reader import simulated_study


def study_from(content: dict[str, Any], origin: Origin) -> RunnableStudy:
    with blaming(origin.label), memory_faults("the study", SMALLER_NETWORK):
        for key in content.keys() & (PARAMETERS.keys() - {*SOLVER_KEYS}):
            raise InputError(f"{key}: belongs in a section. Move it below [parameters] or [sweep].")
        document = validate(Document, content)
        simulated = isinstance(document.protocol, str) and document.protocol in PROTOCOLS
        if "ramp" in content and document.protocol != "ramp":
            raise InputError('ramp: has no effect in this protocol. Add protocol = "ramp".')
        study = (simulated_study if simulated else function_study)(document, origin)
    return replace(
        study, warnings=tuple(f"{origin.label}: {warning}" for warning in study.warnings)
    )
