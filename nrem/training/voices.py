"""Giving a voice what the sources of evidence learn."""

from collections.abc import Collection, Iterable
from dataclasses import replace

from nrem.model.parts import Archives, Voice
from nrem.sources.base import Learn


def learnt(voice: Voice, learners: Iterable[Learn], keys: Collection[str] | None) -> Voice:
    """The voice with the learners' files in place of its own. `keys` are a speaker's utterances."""
    archives: Archives = {}
    for learn in learners:
        for name, entries in learn(voice, keys).items():
            archives.setdefault(name, {}).update(entries)
    return replace(voice, archives=archives)
