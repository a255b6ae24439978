"""Telling a recording by its name or its first bytes."""

import re

# Where files differ only in their suffix, the earlier one here keeps the plain key.
SUFFIXES = (
    *(".wav", ".flac", ".sph", ".aif", ".aiff", ".au", ".ogg", ".opus", ".mp3"),
    *(".wave", ".w64", ".rf64", ".bwf", ".aifc", ".caf", ".snd", ".nist", ".oga", ".spx"),
    *(".m4a", ".m4b", ".aac", ".webm", ".weba", ".amr", ".awb", ".3gp", ".3gpp", ".3ga", ".mp2"),
    *(".wma", ".mka", ".wv", ".ape", ".ac3", ".mp4", ".mov", ".mkv"),
)
HEADERLESS_SUFFIXES = (".raw", ".pcm", ".ul", ".al", ".ulaw", ".alaw", ".sln")

_SIGNATURE = re.compile(
    rb"(RIFF|RIFX|RF64|BW64)....WAVE|riff\x2e\x91|FORM....AIF|fLaC[\0\x80]|OggS\0|NIST_1A|caff\0"
    rb"|\.snd\0|ID3[\2-\4]|#!AMR|....ftyp(?!hei|avi|mif)|\x1aE\xdf\xa3|\x30\x26\xb2\x75|wvpk"
    rb"|MAC .[\x0e-\x10]|\x0b\x77...[\x30-\x47\x80-\x87]"  # Monkey's Audio, and AC-3
    rb"|\xff[\xe2\xe3\xf0-\xfd]",  # a frame of MPEG audio or AAC
    re.DOTALL,
)


def is_audio(head: bytes) -> bool:
    return bool(_SIGNATURE.match(head))
