"""The audio of what was heard live, in a folder that does not grow without bound."""

import re
from contextlib import suppress
from datetime import UTC, datetime, timedelta
from pathlib import Path
from tempfile import TemporaryFile

from nrem.errors import OutputError, log
from nrem.io.audio.samples import Audio
from nrem.io.audio.writing import is_signed, write_audio_file

# A name starts with the time in UTC, so that names sort by age whatever the clocks do in autumn.
_TIME, _NAME = "%Y%m%dT%H%M%S.%fZ", re.compile(r"\d{8}T\d{6}\.\d{6}Z_.*\.wav")
_LONGEST_WORD = 40  # letters of it, in a name


class KeptClips:
    """It deletes only clips of its own, and none that were renamed or moved into a subfolder."""

    def __init__(self, folder: Path, most: int) -> None:
        self._folder, self._most = folder, most
        self._last = datetime.now(UTC)
        try:
            folder.mkdir(parents=True, exist_ok=True)
            TemporaryFile(dir=folder).close()
        except OSError as error:
            raise OutputError(f"--keep {folder} cannot be written: {error.strerror}") from None

    def _make_room(self) -> None:
        clips = sorted(path for path in self._folder.iterdir() if _NAME.fullmatch(path.name))
        for path in clips[: max(len(clips) + 1 - self._most, 0)]:
            if is_signed(path):
                with suppress(FileNotFoundError):  # the user may be moving it just now
                    path.unlink()

    def add(self, audio: Audio, word: str, confidence: float) -> Path | None:
        """None, with a warning, if it could not be written; that is no reason to stop listening."""
        self._last = max(datetime.now(UTC), self._last + timedelta(microseconds=1))
        plain = re.sub(r"[^\w-]", "", word)[:_LONGEST_WORD]
        path = self._folder / f"{self._last:{_TIME}}_{plain}_{confidence:.2f}.wav"
        try:
            self._folder.mkdir(parents=True, exist_ok=True)
            self._make_room()
            write_audio_file(str(path), audio, audio.rate)
        except OSError as error:
            log.warning("a clip was not kept in %s: %s", self._folder, error.strerror)
            return None
        return path
