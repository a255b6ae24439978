"""What every tool does alike: Kaldi-style flags, threads, logging, errors and exit status.

Nothing here imports NumPy or numba. Tools import the library late, so that `--help` is quick.
"""

import atexit
import gc
import inspect
import io
import logging
import os
import shlex
import signal
import sys
from collections.abc import Callable
from typing import Any

import click

from nrem.cli._batch import Batch, NothingDoneError
from nrem.cli._help import help_all_option, write_options
from nrem.cli._options import SettingOption
from nrem.errors import InputError, blame, log
from nrem.io.kaldi.config import read_config
from nrem.io.output import guarding_inputs
from nrem.io.signals import CLOSED_PIPE
from nrem.settings.base import Group

_MODEL_FILE = "model.conf"
_OBJECTS_BEFORE_COLLECTING, _OBJECTS_BETWEEN_COLLECTIONS = 250_000, 50_000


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
    warned = set()

    def is_news(record: logging.LogRecord) -> bool:
        """A file that is opened several times is warned about once."""
        if record.levelno != logging.WARNING:
            return True
        is_repeat = (message := record.getMessage()) in warned
        warned.add(message)
        return not is_repeat

    handler = logging.StreamHandler()
    handler.setFormatter(logging.Formatter(f"%(levelname)s (nrem-{name}) %(message)s"))
    handler.addFilter(is_news)
    log.handlers, log.propagate = [handler], False
    log.setLevel(logging.INFO)


def _unwind_on_signals() -> None:
    """Unwinding, where the default would stop dead, removes files that are half written."""
    for name in ("SIGTERM", "SIGHUP"):
        number = getattr(signal, name, None)
        if number and signal.getsignal(number) != signal.SIG_IGN:  # as nohup leaves it
            signal.signal(number, lambda number, _: sys.exit(128 + number))


def _spare_the_collector() -> None:
    """The libraries make many objects that last. Searching them for garbage is a fifth of a short job."""
    gc.set_threshold(_OBJECTS_BEFORE_COLLECTING)
    gc.callbacks.append(lambda *_: gc.set_threshold(_OBJECTS_BETWEEN_COLLECTIONS))
    atexit.register(gc.freeze)


def _drop_standard_output() -> None:
    """Or leaving would try to flush it again."""
    os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())


def _order_hint(ctx: click.Context) -> str:
    """For a command line whose MODEL is no model, while another argument is one."""
    names = [str(param.name) for param in ctx.command.params if isinstance(param, click.Argument)]
    given = {name: ctx.params[name] for name in names}
    paths = {name: value if isinstance(value, tuple) else (value,) for name, value in given.items()}
    models = [name for name in names for p in paths[name] if os.path.isfile(f"{p}/{_MODEL_FILE}")]
    if "model" not in names or "model" in models or not models or given["model"] == "-":
        return ""
    place = "first" if names[0] == "model" else f"after {names[names.index('model') - 1].upper()}"
    return f"; the model comes {place}: {ctx.info_name} {' '.join(names).upper()}"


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
        ctx.with_resource(guarding_inputs())
        ctx.meta["command line"] = shlex.join([str(ctx.info_name), *args])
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
                if argument == "--verbose" and not following.lstrip("-").isdigit():
                    argument = "--verbose=1"
                given.append(f"{argument}=true" if is_bare else argument)
        except InputError as error:
            log.error("%s", error)
            ctx.exit(1)
        return super().parse_args(ctx, from_files + given)

    def format_options(self, ctx: click.Context, formatter: click.HelpFormatter) -> None:
        write_options(ctx, formatter)

    def invoke(self, ctx: click.Context) -> None:
        values, batch = dict(ctx.params), Batch()
        del values["config"]
        if verbosity := values.pop("verbose"):
            log.setLevel(logging.DEBUG if verbosity > 0 else logging.WARNING)
        if values.pop("print_args"):
            click.echo(ctx.meta["command line"], err=True)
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
        wanted = inspect.signature(callback).parameters
        _unwind_on_signals()
        _spare_the_collector()
        if isinstance(sys.stdout, io.TextIOWrapper):  # tables are UTF-8, whatever the locale
            sys.stdout.reconfigure(encoding="utf-8", errors="surrogateescape")
        try:
            callback(**values, **{name: v for name, v in extras.items() if name in wanted})
            sys.stdout.flush()
        except NothingDoneError:
            batch.permissive = False
        except BrokenPipeError:
            _drop_standard_output()
            ctx.exit(128 + CLOSED_PIPE)
        except (InputError, OSError, MemoryError) as error:
            log.error("%s%s", _describe(error), _order_hint(ctx))
            _drop_standard_output()
            ctx.exit(1)
        ctx.exit(batch.finish())


def _common_options() -> list[click.Option]:
    config = "Read --name=value lines; flags override them."
    threads = "Threads to use.  [default: all cores]"
    verbose = "Above 0, also log each utterance; below 0, only warnings and errors."
    print_args = "Print the command line to standard error."
    return [
        click.Option(["--config"], metavar="FILE", multiple=True, help=config),
        click.Option(["--num-threads"], type=click.IntRange(1, 1024), metavar="N", help=threads),
        click.Option(["--verbose"], default=0, metavar="N", help=verbose),
        click.Option(["--print-args"], type=bool, default=False, metavar="BOOL", help=print_args),
    ]


def tool(*groups: type[Group], **own: object) -> Callable[[Callable[..., None]], Tool]:
    """Make a tool of a module's `main`, with a flag for each setting of the groups.

    `own` are the tool's defaults for settings, which take the place of a model's.
    """

    def decorate(function: Callable[..., None]) -> Tool:
        name = function.__module__.rpartition(".")[2].replace("_", "-")
        settings = {"help_option_names": ["-h", "--help"]}
        command = click.command(name, Tool, context_settings=settings)(function)
        command.params += [*_common_options(), help_all_option(name)]
        for group in groups:
            for setting, field in group.declared():
                command.params.append(SettingOption(group, setting, field, own.get(setting)))
        return command

    return decorate
