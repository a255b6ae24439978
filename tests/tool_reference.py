"""Writes docs/tools.md from the tools' own help. Usage: python -m tests.tool_reference"""

import click

from nrem.cli import load_tool, tool_names
from nrem.cli._options import SettingOption
from tests.helpers import ROOT

OF_EVERY_TOOL = ("config", "num_threads", "verbose", "print_args", "help_all")
INTRODUCTION = """# The tools

This page is generated from the tools' help by `python -m tests.tool_reference`.

Each tool is `nrem-<name>` and `nrem <name>`. All of them:

- take `--name value`, `--name=value`, `--config FILE` of `--name=value` lines, and `--num-threads N`;
- take `--verbose N`, which above 0 also logs each utterance and below 0 only warnings and errors, and
  `--print-args`, which prints the command line to standard error;
- list every flag under `--help-all`, while `--help` of an everyday tool has only the usual ones;
- write data to standard output and logs to standard error;
- warn about a bad utterance by its key, go on, and end with `Done N of M`;
- exit with status 1 if any utterance failed, unless given the option `p` or `--permissive`;
- let a file appear only when it is whole.

A `BOOL` flag may stand alone, or take `true` or `false`. [Settings](#settings) that several tools
share are listed once, at the end.
"""


def _rows(options, context):
    formatter = click.HelpFormatter(width=100)
    formatter.write_dl([option.get_help_record(context) for option in options], col_max=26)
    return formatter.getvalue()


def reference():
    parts, groups = [INTRODUCTION], {}
    for name in tool_names():
        tool, formatter = load_tool(name), click.HelpFormatter(width=100)
        context = click.Context(tool, info_name=f"nrem-{name}")
        tool.format_usage(context, formatter)
        tool.format_help_text(context, formatter)
        own, titles = [], {}
        for option in tool.params:
            if isinstance(option, SettingOption):
                titles.setdefault(option.group.title, []).append(option)
            elif isinstance(option, click.Option) and option.name not in OF_EVERY_TOOL:
                own.append(option)
        groups |= {title: _rows(options, context) for title, options in titles.items()}
        shared = f"\nSettings: {', '.join(title.split(' (')[0] for title in titles)}.\n" * bool(
            titles
        )
        flags = "\n" + _rows(own, context) if own else ""
        parts.append(f"## nrem-{name}\n\n```\n{formatter.getvalue()}{flags}```\n{shared}")
    parts += [
        "## Settings\n",
        *(f"### {title}\n\n```\n{rows}```\n" for title, rows in groups.items()),
    ]
    return "\n".join(parts)


if __name__ == "__main__":
    (ROOT / "docs/tools.md").write_text(reference())
