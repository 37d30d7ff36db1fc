"""The record of what a result came from."""

import hashlib
from typing import Any

from evacsim.scenarios.plan import Plan
from evacsim.scenarios.scenario import Scenario
from evacsim.scenarios.schema import FORMAT
from evacsim.support.arrays import arrays_in
from evacsim.support.version import __version__


def provenance(scenario: Scenario, plan: Plan, *, labelled: bool = True) -> dict[str, Any]:
    """The keys that every summary ends with. The digest tells whether the data have changed."""
    digest = hashlib.sha256()
    for part in filter(
        None, (scenario.network, *scenario._demands, scenario._exits, scenario._hazard)
    ):
        for name in part.__dataclass_fields__:
            value = getattr(part, name)
            value = sorted(value) if isinstance(value, frozenset) else value
            digest.update(b"".join(a.tobytes() for a in arrays_in(value)) or repr(value).encode())
    digest.update(repr(scenario._projects).encode())
    return {
        "format": FORMAT,
        "version": __version__,
        "inputs": {
            "scenario": scenario._sources.label * labelled,
            "settings": scenario.settings,
            "data_sha256": digest.hexdigest(),
            "plan": plan.to_dict(),
        },
    }
