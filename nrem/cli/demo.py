from pathlib import Path

import click

from nrem.cli._options import PATH
from nrem.cli._tool import tool
from nrem.errors import InputError


@tool()
@click.argument("folder", type=PATH, default="nrem-demo")
def main(folder: Path) -> None:
    """Try it all on synthetic speech: train, recognise, enhance and explain, into FOLDER.

    Needs the demo extra. Each step prints the command that does it.

    \b
    e.g.: nrem-demo
    See also: nrem-train, nrem-recognize, nrem-enhance, nrem-explain
    """
    import shlex
    import subprocess
    import sys

    from nrem.corpora.demo import MARKER, write_demo_recordings
    from nrem.io.output import check_replaceable

    check_replaceable(folder, MARKER)
    said = write_demo_recordings(folder)
    click.echo(
        f"Synthetic speech and noise are in {folder}. noisy.wav says, in babble at 0 dB:\n  {said}"
    )
    click.echo("Training takes about half a minute.")
    for command in (
        "train --encoder none --dnn-steps 400 --noise noise.wav words model",
        "recognize model noisy.wav",
        "enhance model noisy.wav enhanced",
        "explain model noisy.wav explanation.html",
    ):
        click.echo(f"\n$ nrem-{command}")
        if status := subprocess.call(
            [sys.executable, "-P", "-m", "nrem", *shlex.split(command)], cwd=folder
        ):
            raise InputError(f"nrem-{command} exited with status {status}")
    click.echo(f"\nOpen {folder / 'explanation.html'} in a browser to see, and hear, why.")
