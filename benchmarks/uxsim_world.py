"""UXsim, set up in the same way for each benchmark that uses it."""

from typing import Any


def new_world(horizon: int, **routing: Any) -> Any:
    """Its C++ engine, which moves single vehicles and logs nothing."""
    from uxsim import World

    return World(
        cpp=True,
        deltan=1,
        tmax=horizon,
        random_seed=0,
        print_mode=0,
        save_mode=0,
        show_mode=0,
        show_progress=0,
        vehicle_logging_timestep_interval=-1,
        **routing,
    )
