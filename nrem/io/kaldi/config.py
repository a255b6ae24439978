"""Config files in Kaldi's form: `--name=value` on each line, and comments after `#`."""

import re
from collections.abc import Mapping
from pathlib import Path

from nrem.errors import InputError
from nrem.io.text import Line, read_lines
from nrem.settings.base import as_text


def read_config(name: str | Path) -> dict[str, Line]:
    """Values by name, with underscores for dashes. A name alone means true."""
    values = {}
    for place, text in read_lines(name):
        if text := re.sub(r"(^|\s)#.*", "", text).strip():
            if not (match := re.fullmatch(r"--([\w-]+)(?:(?:\s*=\s*|\s+)(.*))?", text)):
                raise InputError(f"{place}: expected --name=value, found '{text}'")
            value = "true" if match[2] is None else re.sub(r"""^(["'])(.*)\1$""", r"\2", match[2])
            values[match[1].replace("-", "_")] = Line(place, value)
    return values


def config_lines(values: Mapping[str, object]) -> list[str]:
    return [f"--{name.replace('_', '-')}={as_text(value)}" for name, value in values.items()]
