"""The keys of a scenario file."""

from typing import Annotated, Literal, Self

from pydantic import Field, PlainValidator, model_validator

from evacsim.scenarios.departures import Departure, Instant
from evacsim.scenarios.schema import Amount, Duration, Section, Share, Time, unit
from evacsim.support.units import metres_in, metres_per_second_in, seconds_in


def _flag_or_ids(value: object) -> bool | tuple[str, ...]:
    if isinstance(value, bool):
        return value
    if isinstance(value, list | tuple) and all(type(item) in (str, int) for item in value):
        return tuple(map(str, value))
    raise ValueError(f"{value!r} should be true, false or a list of link ids.")


class NetworkSettings(Section):
    path: str | None = None
    length_unit: Annotated[str, unit(metres_in)] | None = None
    time_unit: Annotated[str, unit(seconds_in)] | None = None
    speed_unit: Annotated[str, unit(metres_per_second_in)] | None = None
    bpr_alpha: Amount | None = None
    bpr_beta: Amount | None = None
    reversible: Annotated[bool | tuple[str, ...], PlainValidator(_flag_or_ids)] = True


class DemandSettings(Section):
    path: str | None = None
    scale: Amount = 1.0
    departure: Departure = Instant()


class ExitSettings(Section):
    path: str | None = None


class BehaviourSettings(Section):
    habit: Literal["nearest"] = "nearest"
    informed: Annotated[Share, Field(le=0)] = 0.0
    compliance: Annotated[Share, Field(ge=1)] = 1.0


class SimulationSettings(Section):
    horizon: Duration | None = None


class ClosureSettings(Section):
    links: Annotated[tuple[str, ...], Field(min_length=1)]
    start: Time = 0.0
    end: Time | None = None

    @model_validator(mode="after")
    def _ends_after_it_starts(self) -> Self:
        if self.end is not None and self.end <= self.start:
            raise ValueError("end must be later than start.")
        return self


class Settings(Section):
    """Everything in a scenario file but its format number. Times are in seconds."""

    name: str = "Scenario"
    network: NetworkSettings = NetworkSettings()
    demand: DemandSettings = DemandSettings()
    exits: ExitSettings = ExitSettings()
    behaviour: BehaviourSettings = BehaviourSettings()
    simulation: SimulationSettings = SimulationSettings()
    closures: tuple[ClosureSettings, ...] = ()
