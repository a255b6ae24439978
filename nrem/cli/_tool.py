"""What every tool does alike: Kaldi-style flags, threads, logging, errors and exit status.

Nothing here imports NumPy or numba. Tools import the library late, so that `--help` is quick.
"""

import inspect
import logging
import os
import signal
import sys
from collections.abc import Callable
from itertools import groupby
from typing import Any

import click

from nrem.cli._batch import Batch, NothingDoneError
from nrem.cli._options import SettingOption
from nrem.errors import InputError, blame, log
from nrem.io.config import read_config
from nrem.settings.base import Group


def _limit_threads(count: int | None) -> None:
    allowed = (
        count or os.environ.get("OMP_NUM_THREADS") or os.environ.get("SLURM_CPUS_PER_TASK", "")
    )
    if str(allowed).isdigit() and int(allowed) and (count or "NUMBA_NUM_THREADS" not in os.environ):
        os.environ["NUMBA_NUM_THREADS"] = str(allowed)
    # Our own kernels do the heavy work, and idle BLAS or OpenMP threads would spin against them.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    os.environ.setdefault("OMP_WAIT_POLICY", "passive")


def _start_logging(name: str) -> None:
    handler = logging.StreamHandler()
    handler.setFormatter(logging.Formatter(f"%(levelname)s (nrem-{name}) %(message)s"))
    log.handlers, log.propagate = [handler], False
    log.setLevel(logging.INFO)


def _describe(error: Exception) -> str:
    if isinstance(error, OSError):
        return f"{error.filename or 'output'}: {error.strerror or error}"
    return "out of memory" if isinstance(error, MemoryError) else " ".join(str(error).splitlines())


class Tool(click.Command):
    """A callback may take `batch`, and `settings`: the settings that were given, by name."""

    def _from_config(self, ctx: click.Context, path: str) -> list[str]:
        options = {
            flag: option for option in self.params for flag in option.opts if flag != "--config"
        }
        flags = []
        for name, (place, value) in read_config(path).items():
            with blame(place):
                if not (option := options.get(flag := "--" + name.replace("_", "-"))):
                    raise InputError(f"unknown option {flag}")
                if isinstance(option, SettingOption):
                    option.group.check(name, value)
                try:
                    option.type.convert(value, option, ctx)
                except click.BadParameter as error:
                    raise InputError(f"{flag}: {error.message}") from None
            flags.append(f"{flag}={value}")
        return flags

    def make_context(
        self,
        info_name: str | None,
        args: list[str],
        parent: click.Context | None = None,
        **extra: Any,
    ) -> click.Context:
        return super().make_context(f"nrem-{self.name}", args, **extra)

    def parse_args(self, ctx: click.Context, args: list[str]) -> list[str]:
        _start_logging(str(self.name))
        switches = {
            flag
            for option in self.params
            for flag in option.opts
            if getattr(option, "metavar", "") == "BOOL"
        }
        from_files, given = [], []
        try:
            for argument, following in zip(args, [*args[1:], ""]):
                if argument.partition("=")[0] == "--config":
                    from_files += self._from_config(ctx, argument.partition("=")[2] or following)
                is_bare = argument in switches and following not in ("true", "false")
                given.append(f"{argument}=true" if is_bare else argument)
        except InputError as error:
            log.error("%s", error)
            ctx.exit(1)
        return super().parse_args(ctx, from_files + given)

    def format_options(self, ctx: click.Context, formatter: click.HelpFormatter) -> None:
        def title(option: click.Parameter) -> str:
            return option.group.title if isinstance(option, SettingOption) else "Options"

        for heading, options in groupby(
            sorted(self.get_params(ctx), key=lambda p: title(p) != "Options"), title
        ):
            with formatter.section(heading):
                formatter.write_dl(
                    [row for option in options if (row := option.get_help_record(ctx))], col_max=26
                )

    def invoke(self, ctx: click.Context) -> None:
        values, batch = dict(ctx.params), Batch()
        del values["config"]
        _limit_threads(values.pop("num_threads"))
        batch.permissive = values.pop("permissive", False)
        settings = {
            str(p.name): values.pop(str(p.name))
            for p in self.params
            if isinstance(p, SettingOption)
        }
        extras = {
            "batch": batch,
            "settings": {name: v for name, v in settings.items() if v is not None},
        }
        callback: Any = self.callback
        # Unwinding, where the default would stop dead, removes files that are half written.
        signal.signal(signal.SIGTERM, lambda number, _: sys.exit(128 + number))
        try:
            callback(
                **values,
                **{
                    name: v
                    for name, v in extras.items()
                    if name in inspect.signature(callback).parameters
                },
            )
            sys.stdout.flush()
        except NothingDoneError:
            batch.permissive = False
        except BrokenPipeError:
            os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
            ctx.exit(128 + signal.SIGPIPE)
        except (InputError, OSError, MemoryError) as error:
            log.error("%s", _describe(error))
            os.dup2(
                os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno()
            )  # or exit would flush it again
            ctx.exit(1)
        ctx.exit(batch.finish())


def tool(*groups: type[Group]) -> Callable[[Callable[..., None]], Tool]:
    """Make a tool of a module's `main`, with a flag for each setting of the groups."""

    def decorate(function: Callable[..., None]) -> Tool:
        name = function.__module__.rpartition(".")[2].replace("_", "-")
        command = click.command(
            name, Tool, context_settings={"help_option_names": ["-h", "--help"]}
        )(function)
        command.params += [
            click.Option(
                ["--config"],
                metavar="FILE",
                multiple=True,
                help="Read --name=value lines; flags override them.",
            ),
            click.Option(
                ["--num-threads"],
                type=click.IntRange(1, 1024),
                metavar="N",
                help="Threads to use.  [default: all cores]",
            ),
            *(SettingOption(group, *declared) for group in groups for declared in group.declared()),
        ]
        return command

    return decorate
