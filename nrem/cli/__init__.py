"""The executables. Each is `nrem-<name>` and `nrem <name>`, in a module of that name."""

import importlib
import pkgutil

import click


def tool_names() -> list[str]:
    modules = pkgutil.iter_modules(__path__)
    return sorted(module.name.replace("_", "-") for module in modules if module.name[0] != "_")


def load_tool(name: str) -> click.Command:
    command: click.Command = importlib.import_module(f"{__name__}.{name.replace('-', '_')}").main
    return command


class _Tools(click.Group):
    def list_commands(self, ctx: click.Context) -> list[str]:
        return tool_names()

    def get_command(self, ctx: click.Context, cmd_name: str) -> click.Command | None:
        return load_tool(cmd_name) if cmd_name in tool_names() else None


@click.group(
    cls=_Tools,
    invoke_without_command=True,
    context_settings={"help_option_names": ["-h", "--help"]},
)
@click.version_option(package_name="nrem")
@click.pass_context
def main(context: click.Context) -> None:
    """Recognise and enhance speech in heavy noise, by exemplar matching.

    Start with train and recognize. `nrem TOOL --help` describes a tool.
    """
    if not context.invoked_subcommand:
        click.echo(context.get_help())
