"""The flags in a tool's help: the usual ones under `--help`, and all under `--help-all`."""

from itertools import groupby

import click

from nrem.cli._catalogue import EVERYDAY, SELDOM_USED
from nrem.cli._options import SettingOption

_SHOWS_ALL = "nrem.shows_all"
_OWN = "Options"


def _show_all(ctx: click.Context, _: click.Parameter, is_given: bool) -> None:
    if is_given:
        ctx.meta[_SHOWS_ALL] = True
        click.echo(ctx.get_help())
        ctx.exit()


def help_all_option(tool_name: str) -> click.Option:
    return click.Option(
        ["--help-all"],
        is_flag=True,
        is_eager=True,
        expose_value=False,
        callback=_show_all,
        hidden=tool_name not in EVERYDAY,
        help="Show every flag, those for tuning too, and exit.",
    )


def _is_usual(option: click.Option, tool_name: str) -> bool:
    if isinstance(option, SettingOption):
        return option.name in EVERYDAY[tool_name]
    return option.opts[0] not in SELDOM_USED


def _heading(option: click.Option) -> str:
    return option.group.title if isinstance(option, SettingOption) else _OWN


def _sections(ctx: click.Context) -> dict[str, list[click.Option]]:
    name = str(ctx.command.name)
    options = [param for param in ctx.command.get_params(ctx) if isinstance(param, click.Option)]
    if name in EVERYDAY and not ctx.meta.get(_SHOWS_ALL):
        usual = [option for option in options if _is_usual(option, name)]
        return {_OWN: sorted(usual, key=lambda option: option.is_eager)}  # the help flags last
    own_first = sorted(options, key=lambda option: _heading(option) != _OWN)
    return {heading: list(group) for heading, group in groupby(own_first, _heading)}


def write_options(ctx: click.Context, formatter: click.HelpFormatter) -> None:
    for heading, options in _sections(ctx).items():
        rows = [row for option in options if (row := option.get_help_record(ctx))]
        with formatter.section(heading):
            formatter.write_dl(rows, col_max=26)
