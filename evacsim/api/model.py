"""A run as a Mesa model."""

from collections.abc import Mapping
from functools import partial
from typing import Any

import numpy as np

from evacsim.agents.evacuee import Evacuee
from evacsim.api.faces import data_of
from evacsim.api.plan import Plan, plan_for
from evacsim.api.result import Result
from evacsim.api.scenario import Scenario
from evacsim.sim.stepping import SteppedModel
from evacsim.support.errors import InputError, warn
from evacsim.support.timing import stopwatch


class Model(SteppedModel):
    """A simulation that moves on by `step_s` seconds at each `step`, for a `DataCollector` to read.

    Stepping changes nothing: the result is that of `simulate` with the same arguments. The counts
    `waiting`, `moving`, `arrived` and `trapped` are of evacuees, and add up to all who leave.
    `rng` is Mesa's name for the seed, and may also be a NumPy generator, from which one is drawn.
    """

    def __init__(
        self,
        scenario: Scenario,
        plan: Plan | None = None,
        seed: int = 0,
        *,
        evacuees: Mapping[type[Evacuee], float] | None = None,
        step_s: float = 60.0,
        rng: Any = None,
    ) -> None:
        if rng is not None:
            if seed:
                raise InputError(f"seed is {seed} and rng is {rng}. Give only one of them.")
            is_seed = isinstance(rng, int | np.integer)
            seed = int(rng if is_seed else np.random.default_rng(rng).integers(2**32))
        elapsed, plan = stopwatch(), plan_for(scenario, plan)
        face = partial(Result, scenario, plan)
        super().__init__(data_of(scenario), data_of(plan), seed, evacuees, step_s, face)
        self._compute_s = elapsed()

    def step(self) -> None:
        """Move the traffic on, then step every agent. `running` ends when nobody can move."""
        elapsed = stopwatch()
        super().step()
        self._compute_s += elapsed()

    def result(self) -> Result:
        """The result so far, in which those who are still on their way are unfinished."""
        result: Result = super().result()
        result.compute_s = self._compute_s
        if not self.running:
            warn(result.warnings)
        return result
