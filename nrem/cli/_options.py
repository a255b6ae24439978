"""Flags made from settings, and flags that several tools share."""

from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar

import click

from nrem.settings.base import Group, as_text
from nrem.settings.features import Features
from nrem.settings.listening import Listening
from nrem.settings.methods import RECOGNIZERS
from nrem.settings.presets import PRESETS

Function = TypeVar("Function", bound=Callable[..., Any])

PATH = click.Path(path_type=Path)
DATA = click.Path(exists=True, path_type=Path)
FOLDER = click.Path(exists=True, file_okay=False, path_type=Path)


class SettingOption(click.Option):
    """A flag for one field of a group. Unless it is given, its value is the tool's `own`, or None."""

    def __init__(self, group: type[Group], name: str, field: Any, own: object = None) -> None:
        choices, default = field.metadata["choices"], field.default if own is None else own
        text = field.metadata["help"] + (f" From: {', '.join(choices)}." if choices else "")
        kinds = {
            bool: "BOOL",
            int: "N",
            float: "X",
            str: "NAME",
            tuple: "LIST" if choices else ",".join("X" * len(as_text(default).split(","))),
        }
        flag = f"--{name.replace('_', '-')}"
        text += f"  [default: {as_text(default)}]"
        value = None if own is None else as_text(own)
        super().__init__([flag], default=value, metavar=kinds[type(default)], help=text)
        self.group, self.is_switch = group, isinstance(default, bool)


def switch(flag: str, text: str) -> Callable[[Function], Function]:
    """Written --flag or, as in Kaldi, --flag=true."""
    return click.option(flag, type=bool, default=False, metavar="BOOL", help=text)


def choice(flag: str, values: Any, text: str) -> Callable[[Function], Function]:
    """The first value is the default."""
    names = list(values)
    return click.option(
        flag,
        type=click.Choice(names),
        default=names[0],
        metavar="NAME",
        show_default=True,
        help=f"{text} From: {', '.join(names)}.",
    )


def method_option(default: str | None = None) -> Callable[[Function], Function]:
    names = ", ".join(dict.fromkeys([default or RECOGNIZERS[0], *RECOGNIZERS]))
    shown = default or "fusion; nrem for a preset"
    text = f"The recogniser. From: {names}; or your own package.module:Class.  [default: {shown}]"
    return click.option("--method", default=default, metavar="NAME", help=text)


def dict_option(function: Function) -> Function:
    text = "Dictionaries to try in place of the model's own, keyed unit_length or <noise>_length."
    return click.option("--dict", "dictionaries", metavar="RSPECIFIER", help=text)(function)


def speakers_option(function: Function) -> Function:
    text = "Speakers, for a model trained with --per-speaker."
    return click.option("--utt2spk", metavar="FILE", help=text)(function)


def exemplars_option(function: Function) -> Function:
    text = "Also write a line of JSON for each word, with the training exemplars that built it."
    return click.option("--write-exemplars", "exemplars", metavar="FILE", help=text)(function)


def stack_options(function: Function) -> Function:
    text = "Use the dictionaries of this many frames.  [default: the commonest]"
    function = switch("--normalize", "Bring atoms and windows to unit norm first.")(function)
    return click.option("--length", type=click.IntRange(1), help=text)(function)


def preset_option(function: Function) -> Function:
    return choice("--preset", PRESETS, "Start from a chapter of the thesis.")(function)


def encoder_option(default: str) -> Callable[[Function], Function]:
    text = f"Whisper's tiny or base from huggingface.co, a folder with one, or none.  [default: {default}]"
    return click.option("--encoder", metavar="NAME", help=text)


def say_options(function: Function) -> Function:
    for option in (
        click.option(
            "--voice",
            "voices",
            multiple=True,
            metavar="NAME",
            help="A voice of Piper's, by name or file; or espeak for none.  [default: three, for English]",
        ),
        click.option(
            "--language", metavar="CODE", help="Of --say, such as de or pt-BR.  [default: en]"
        ),
        click.option(
            "--say",
            multiple=True,
            metavar="PHRASE",
            help="A phrase to synthesise; DATA may then be left out.",
        ),
    ):
        function = option(function)
    return function


def channel_option(function: Function) -> Function:
    text = "Use this channel alone, counted from 0. -1 averages the magnitudes of all."
    return click.option(
        "--channel", type=click.IntRange(-1), default=-1, show_default=True, metavar="N", help=text
    )(function)


def speaker_option(function: Function) -> Function:
    text = "For a model trained with --per-speaker."
    return click.option("--speaker", metavar="NAME", help=text)(function)


def seconds_option(flag: str, default: float, text: str) -> Callable[[Function], Function]:
    return click.option(flag, default=default, show_default=True, metavar="X", help=text)


def longest_pause_option(function: Function) -> Function:
    text = "Seconds of pause that end a sentence."
    return seconds_option("--longest-pause", Listening.longest_pause, text)(function)


def permissive_option(function: Function) -> Function:
    return switch("--permissive", "Succeed even if some utterances fail, like the option p.")(
        function
    )


def _lang_option(function: Function) -> Function:
    text = "A Kaldi lang folder, whose words.txt names the ids of --grammar."
    return click.option("--lang", type=FOLDER, help=text)(function)


def grammar_option(function: Function) -> Function:
    text = "The sentences that may be said: phrases, JSGF or an FST.  [default: the model's]"
    return click.option("--grammar", type=PATH, metavar="FILE", help=text)(_lang_option(function))


def microphone_option(function: Function) -> Function:
    text = "Its number, or a part of its name.  [default: the system's]"
    return click.option("--microphone", metavar="NAME", help=text)(function)


def rate_option(text: str) -> Callable[[Function], Function]:
    return click.option("--rate", type=click.IntRange(1000, 768000), metavar="N", help=text)


def transcript_options(function: Function) -> Function:
    for option in (
        click.option(
            "--nbest-size",
            type=click.IntRange(1, 1000),
            default=10,
            show_default=True,
            metavar="N",
            help="Sentences in each N-best list.",
        ),
        click.option(
            "--nbest", metavar="FILE", help="Also write N-best lists: key-rank, extra cost, words."
        ),
        click.option("--ctm", metavar="FILE", help="Also write each word's times and confidence."),
    ):
        function = option(function)
    return function


segments_option = click.option(
    "--segments",
    type=PATH,
    metavar="FILE",
    help="For a CTM that is keyed by recording.  [default: the one beside the CTM or the table]",
)

frame_shift_option = click.option(
    "--frame-shift",
    "seconds",
    type=click.FloatRange(1, 100),
    default=Features.frame_shift,
    show_default=True,
    callback=lambda context, option, milliseconds: milliseconds / 1000,
    metavar="X",
    help="Of the features, in ms.",
)
