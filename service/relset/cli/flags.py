"""The service's messages name an option as HTTP does. On the command line it is a flag."""

import re

import click

_OPTION = re.compile(r"`(\w+)`|(?<![\w'])([a-z]+_column)(?![\w'])")  # a heading from a file is in quotes


def with_flags(message: str, command: click.Command | None = None) -> str:
    """`count_column` becomes --count-column, if the command has that flag. By default it is the one that is running."""
    command = command or click.get_current_context().command
    flags = {flag for parameter in command.params for flag in parameter.opts}

    def as_flag(match: re.Match[str]) -> str:
        flag = f"--{(match[1] or match[2]).replace('_', '-')}"
        return flag if flag in flags else match[0]

    return _OPTION.sub(as_flag, message)
