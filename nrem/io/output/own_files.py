"""Files whose names a tool chooses, in a folder where the user's own may have the same names.

A TextGrid that we wrote looks like one that someone spent hours on. So a hidden list holds the
checksum of each file that was written here, and only those that are still so are replaced.
"""

import os
from pathlib import Path

from nrem.errors import OutputError
from nrem.io.output.atomic import replacing
from nrem.io.output.rule import refusal
from nrem.io.output.shared_folder import checksum_of

_LIST = ".nrem-written"


class OwnFiles:
    def __init__(self, folder: Path) -> None:
        if folder.is_file():
            raise OutputError(f"{folder} is a file, but this output is a folder")
        self._folder, listed = folder, folder / _LIST
        self._written = set(
            listed.read_text("utf-8", "replace").split("\n") if listed.is_file() else ()
        )

    def _line(self, name: str) -> str:
        return f"{checksum_of(self._folder / name)} {name}"

    def check(self, name: str) -> None:
        path = self._folder / name
        if os.path.lexists(path) and not (path.is_file() and self._line(name) in self._written):
            raise refusal(path, "is not as nrem wrote it")

    def write(self, name: str, data: bytes) -> None:
        self.check(name)
        with replacing(self._folder / name, lambda _: None) as file:
            file.write(data)
        if (line := self._line(name)) not in self._written:
            self._written.add(line)
            with (self._folder / _LIST).open("a", encoding="utf-8") as listed:
                listed.write(f"{line}\n")
