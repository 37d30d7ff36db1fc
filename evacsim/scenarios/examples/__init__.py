"""The built-in examples, made by seeded generators."""

import dataclasses
from collections.abc import Callable

from evacsim.scenarios.examples.river_town import river_town
from evacsim.scenarios.scenario import Scenario
from evacsim.support.errors import InputError, suggest

PREFIX = "example:"
DEFAULT = "river-town"

EXAMPLES: dict[str, Callable[[], Scenario]] = {DEFAULT: river_town}


def example(name: str) -> Scenario:
    """The built-in example of this name."""
    if name not in EXAMPLES:
        raise InputError(f"there is no built-in example {name!r}. {suggest(name, EXAMPLES)}")
    scenario = EXAMPLES[name]()
    sources = dataclasses.replace(scenario._sources, label=PREFIX + name)
    return dataclasses.replace(scenario, _sources=sources)
