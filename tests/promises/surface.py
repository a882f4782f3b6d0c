"""Describes what programs can depend on: public names, their arguments, commands and flags."""

import dataclasses
import inspect

import geo_rail
from geo_rail.cli import main


def _arguments(function):
    return [
        f"{p.name} {p.kind.name}" + (f" = {p.default!r}" if p.default is not p.empty else "")
        for p in inspect.signature(function).parameters.values()
    ]


def _commands(group, before=""):
    for name, command in group.commands.items():
        if hasattr(command, "commands"):
            yield from _commands(command, f"{name} ")
        else:
            yield before + name, command


def _option(option):
    plain = option.default if isinstance(option.default, str | int | float) else None
    name = " ".join(option.opts) if option.param_type_name == "option" else "ARGUMENT"
    yield name + " required" * option.required + " several" * option.multiple
    yield from (f"{name} {choice}" for choice in getattr(option.type, "choices", ()))
    yield from [f"{name} = {plain}"] * bool(plain)


def surface():
    found = {}
    for name in geo_rail.__all__:
        thing = getattr(geo_rail, name)
        if inspect.isfunction(thing):
            found[f"{name}()"] = _arguments(thing)
        elif inspect.isclass(thing) and not issubclass(thing, Exception):
            fields = dataclasses.fields(thing) if dataclasses.is_dataclass(thing) else ()
            own = {key: value for key, value in vars(thing).items() if not key.startswith("_")}
            found[name] = sorted({*own, *(field.name for field in fields)})
            for key, value in own.items():
                found |= {f"{name}.{key}()": _arguments(value)} if inspect.isfunction(value) else {}
        else:
            found[name] = []
    for name, command in _commands(main):
        found[f"geo-rail {name}"] = [line for option in command.params for line in _option(option)]
    return found
