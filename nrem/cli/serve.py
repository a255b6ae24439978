from pathlib import Path
from typing import Any

import click

from nrem.cli._options import (
    PATH,
    grammar_option,
    longest_pause_option,
    method_option,
    speaker_option,
)
from nrem.cli._tool import tool
from nrem.errors import InputError
from nrem.io.signals import stop_on_interrupt
from nrem.settings import DECODING
from nrem.settings.listening import Listening

_MOST_WORKERS = 4  # by default, since each holds the model


@tool(*DECODING, reject=0.5)
@click.argument("model", type=PATH)
@click.option(
    "--uri",
    default="tcp://127.0.0.1:10400",
    show_default=True,
    metavar="URI",
    help="Where to listen.",
)
@grammar_option
@click.option(
    "--wake", multiple=True, metavar="WORD", help="Offer it as a wake word.  [default: all]"
)
@click.option(
    "--language",
    multiple=True,
    default=["en"],
    metavar="CODE",
    help="Of the words, such as de.  [default: en]",
)
@click.option(
    "--max-clients",
    type=click.IntRange(1),
    default=32,
    show_default=True,
    metavar="N",
    help="Connections at once.",
)
@longest_pause_option
@method_option()
@speaker_option
def main(settings: dict[str, Any], model: Path, **options: Any) -> None:
    """Offer wake words and speech to text over the Wyoming protocol, as Home Assistant uses it.

    A transcript holds only whole sentences of the grammar. The protocol has no authentication, so
    open it only to a network that you trust. Ctrl-C or SIGTERM ends it.

    \b
    e.g.: nrem-serve --wake hey_robot --grammar home.jsgf exp/nrem
          nrem-serve --uri tcp://0.0.0.0:10400 --language de exp/nrem
    See also: nrem-listen, nrem-train
    """
    import asyncio
    from functools import partial
    from importlib.util import find_spec

    if not find_spec("wyoming"):
        raise InputError("the server needs wyoming, which the extra serve has: pip install wyoming")

    from nrem.cli._inputs import open_model
    from nrem.grammar.vocabulary import word_named
    from nrem.server.listeners import Setup
    from nrem.server.offer import info_of
    from nrem.server.serving import Server, address_of
    from nrem.server.workers import started_workers
    from nrem.solver.threads import thread_count

    host, port = address_of(options["uri"])
    asked = Listening(sentences=True, longest_pause=options["longest_pause"])
    loaded = open_model(model, settings, options["grammar"], lang=options["lang"])
    wake_words = {word_named(name, loaded.lexicon) for name in options["wake"] or loaded.lexicon}
    info = info_of(model.resolve().name, sorted(wake_words), list(options["language"]))
    opener = partial(open_model, model, settings)
    setup = Setup(opener, loaded.require_words(), options["method"], options["speaker"], asked)
    del loaded
    is_chosen = click.get_current_context().params["num_threads"]
    count = thread_count() if is_chosen else min(thread_count(), _MOST_WORKERS)
    with started_workers(setup, count) as workers, stop_on_interrupt() as stop:
        asyncio.run(Server(info, workers, options["max_clients"]).run(host, port, stop))
