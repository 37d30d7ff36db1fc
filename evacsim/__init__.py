"""Simulate and plan road evacuations.

The names in `__all__` are the public API. Everything in the subpackages is internal.
"""

import importlib
from typing import TYPE_CHECKING

from evacsim.support.errors import InputError, InputWarning
from evacsim.support.version import __version__

if TYPE_CHECKING:
    from evacsim.network.roads import Network
    from evacsim.scenarios.loading import load
    from evacsim.scenarios.plan import Plan
    from evacsim.scenarios.scenario import Scenario
    from evacsim.sim.result import Result
    from evacsim.sim.simulate import simulate

__all__ = [
    "InputError",
    "InputWarning",
    "Network",
    "Plan",
    "Result",
    "Scenario",
    "__version__",
    "load",
    "simulate",
]

# Imported on first use, so that `evacsim --help` waits for neither NumPy nor Numba.
_HOMES = {
    "Network": "network.roads",
    "Plan": "scenarios.plan",
    "Result": "sim.result",
    "Scenario": "scenarios.scenario",
    "load": "scenarios.loading",
    "simulate": "sim.simulate",
}

if not TYPE_CHECKING:

    def __getattr__(name: str) -> object:
        if name not in _HOMES:
            raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
        return getattr(importlib.import_module(f"{__name__}.{_HOMES[name]}"), name)

    def __dir__() -> list[str]:
        return __all__
