"""What is public stays so. `api.txt` may gain lines, and a signature optional arguments."""

import inspect
from pathlib import Path

import typer

import evacsim as ev
from evacsim.cli.main import app
from tests.build import quietly, road, scenario


def signature(function):
    found = inspect.signature(function)
    plain = [each.replace(annotation=each.empty) for each in found.parameters.values()]
    return str(found.replace(parameters=plain, return_annotation=found.empty))


def members(name, thing, known=()):
    for key in sorted({*dir(thing), *known}):
        owner = next(
            (c for c in getattr(thing, "__mro__", type(thing).__mro__) if key in vars(c)), None
        )
        if key[0] != "_" and (owner is None or owner.__module__.startswith("evacsim")):
            value = inspect.getattr_static(thing, key, None)
            value = getattr(value, "__func__", value)
            yield f"{name}.{key}{signature(value) if inspect.isfunction(value) else ''}"


def public_api():
    for name in ev.__all__:
        value = getattr(ev, name)
        is_made_by_users = inspect.isfunction(value) or name in ("Plan", "Model")
        yield name + (signature(value) if is_made_by_users else "")
    yield from (f"plot.{name}{signature(getattr(ev.plot, name))}" for name in ev.plot.__all__)
    town = scenario([road("a", "b")], {"a": 2}, ["b"])
    result = ev.simulate(town)
    things = [
        town,
        town.network,
        ev.Plan(),
        result,
        ev.assign(town),
        ev.bound(town),
        ev.compare(town),
    ]
    things += [
        ev.sweep(town, {"demand.scale": [1]}),
        ev.study(town, replications=1),
        quietly(ev.optimise, "clearance", town, evaluations=1),
        ev.egress(town, roads=0),
    ]
    for thing in (*things, ev.report(result)):
        yield from members(type(thing).__name__, thing, getattr(thing, "_metadata", ()))
    for kind in (ev.Model, ev.Evacuee):
        # Some releases of Mesa write names of their own into every subclass.
        from_mesa = {f"{kind.__name__}.{key}" for key in vars(type("Bare", kind.__bases__, {}))}
        yield from (each for each in members(kind.__name__, kind) if each not in from_mesa)
    for name, command in typer.main.get_command(app).commands.items():
        yield from (f"evacsim {name} {each.opts[0]}" for each in command.params)


def test_the_public_names_signatures_and_flags_are_pinned():
    assert list(public_api()) == (Path(__file__).parent / "api.txt").read_text().splitlines()
