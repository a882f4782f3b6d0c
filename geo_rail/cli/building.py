"""Making a click command of an operation's description."""

from collections.abc import Callable
from typing import Any, TypeAlias

import click

from geo_rail.cli import console
from geo_rail.errors import GeoRailError
from geo_rail.operations import catalogue
from geo_rail.operations.model import Kind, Operation, Option, Output
from geo_rail.operations.shared import CONFIG, take_settings
from geo_rail.settings import Config, load_config

Action: TypeAlias = Callable[..., None]
"""Does a command's work and prints its outcome. It takes the Python function's arguments."""


def build_command(operation: Operation, action: Action) -> click.Command:
    def run(quiet: bool, **arguments: Any) -> None:
        with console.running(quiet):
            if CONFIG in operation.options:
                arguments["config"] = _config_from(arguments)
            action(**arguments)

    parameters = [_parameter(option) for option in operation.options]
    if operation.output:
        parameters += _output_parameters(operation, operation.output)
    parameters.append(click.Option(["-q", "--quiet"], is_flag=True, help="Show no progress."))
    return click.Command(
        operation.command.split()[-1],
        callback=run,
        params=parameters,
        help=_help(operation),
        short_help=operation.summary,
    )


def _help(operation: Operation) -> str:
    paragraphs = [operation.summary, operation.about]
    if operation.examples:
        lines = [f"  geo-rail {operation.command} {words}" for words in operation.examples]
        heading = "Example:" if len(lines) == 1 else "Examples:"
        paragraphs.append("\n".join(["\b", heading, *lines]))  # \b keeps click from rewrapping
    return "\n\n".join(filter(None, paragraphs))


def _parameter(option: Option) -> click.Parameter:
    if option.is_positional:
        how_many = -1 if option.is_repeatable else 1
        return click.Argument(
            [option.argument], type=click.Path(), metavar=option.metavar, nargs=how_many
        )
    declarations = [f"--{option.key}", option.argument]
    if option.kind is Kind.FLAG:
        return click.Option(declarations, is_flag=True, help=option.help)

    # Only a default that exists is passed, since click takes a default of None as a value given.
    default = {} if option.default is None else {"default": option.default}
    return click.Option(
        declarations,
        type=click.Choice(option.choices) if option.choices else None,
        metavar=option.metavar,
        help=option.help,
        required=option.is_required,
        multiple=option.is_repeatable,
        show_default=option.default is not None,
        callback=lambda context, parameter, given: _converted(option, given),
        **default,
    )


def _converted(option: Option, given: Any) -> Any:
    """Check and convert an option's text as a study's is. Repeatable options are all plain text."""
    if given is None or option.is_repeatable:
        return given
    if given == "" and option.parse:
        return None
    try:
        return option.value_of(given)
    except GeoRailError as error:
        raise click.BadParameter(str(error)) from None


def _output_parameters(operation: Operation, output: Output) -> list[click.Parameter]:
    # A study file belongs beside its inputs, since its paths are relative to it.
    usual = output.name if operation is catalogue.INIT else f"outputs/{output.name}"
    return [
        click.Option(
            ["-o", "--output"],
            type=click.Path(),
            default=usual,
            show_default=True,
            help=output.help,
        ),
        click.Option(["--overwrite"], is_flag=True, help="Replace earlier output."),
    ]


def _config_from(arguments: dict[str, Any]) -> Config:
    """Take --notice and the reading options out of the arguments, and lay them over --config."""
    try:
        changes = take_settings(arguments)
    except ValueError as error:
        raise click.BadParameter(str(error), param_hint="--column") from None
    return load_config(arguments["config"]).updated(changes)
