"""The executables. Each is `nrem-<name>` and `nrem <name>`, in a module of that name."""

import importlib
import pkgutil
import re

import click

from nrem.cli._catalogue import grouped


def tool_names() -> list[str]:
    modules = pkgutil.iter_modules(__path__)
    return sorted(module.name.replace("_", "-") for module in modules if module.name[0] != "_")


def load_tool(name: str) -> click.Command:
    command: click.Command = importlib.import_module(f"{__name__}.{name.replace('-', '_')}").main
    return command


def _first_sentence(name: str) -> str:
    paragraph = str(load_tool(name).help).partition("\n\n")[0]
    return re.split(r"(?<=\.) ", " ".join(paragraph.split()))[0]


class _Tools(click.Group):
    def list_commands(self, ctx: click.Context) -> list[str]:
        return tool_names()

    def get_command(self, ctx: click.Context, cmd_name: str) -> click.Command | None:
        return load_tool(cmd_name) if cmd_name in tool_names() else None

    def format_commands(self, ctx: click.Context, formatter: click.HelpFormatter) -> None:
        for title, names in grouped(tool_names()).items():
            with formatter.section(title):
                formatter.write_dl([(name, _first_sentence(name)) for name in names])


@click.group(
    cls=_Tools,
    invoke_without_command=True,
    context_settings={"help_option_names": ["-h", "--help"]},
)
@click.version_option(package_name="nrem")
@click.pass_context
def main(context: click.Context) -> None:
    """Recognise and enhance speech in heavy noise, by exemplar matching.

    Start with demo, or with record, train and listen. `nrem TOOL --help` describes a tool.
    """
    if not context.invoked_subcommand:
        click.echo(context.get_help())
