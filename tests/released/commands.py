"""Describes both command lines by walking their click trees."""

import click

from tests.support.processes import agent_commands, hub_commands


def describe_commands():
    """Each command's arguments in order, and its options under each of their spellings."""
    return _describe("skidwatch-agent", agent_commands) | _describe("skidwatch-hub", hub_commands)


def _describe(name, command):
    arguments, options = [], {}
    for parameter in command.params:
        if isinstance(parameter, click.Argument):
            arguments.append(_describe_parameter(parameter))
        else:
            for spelling in parameter.opts + parameter.secondary_opts:
                options[spelling] = _describe_parameter(parameter)
    found = {name: {"arguments": arguments, "options": options}}
    if isinstance(command, click.Group):
        context = click.Context(command)
        for child in command.list_commands(context):
            found |= _describe(f"{name} {child}", command.get_command(context, child))
    return found


def _describe_parameter(parameter):
    """`values` is 0 for a flag, and -1 for any number."""
    found = {"values": parameter.nargs}
    if getattr(parameter, "is_flag", False):
        found["values"] = 0
    if parameter.required:
        found["required"] = True
    if parameter.multiple:
        found["repeatable"] = True
    if parameter.envvar:
        found["envvar"] = parameter.envvar
    if isinstance(parameter.type, click.Choice):
        found["choices"] = list(parameter.type.choices)
    return found
