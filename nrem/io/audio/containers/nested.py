"""Formats of nested, sized parts: MP4 with m4a and 3GP, and Matroska with WebM."""

from nrem.errors import InputError
from nrem.io.audio.containers.stream import Data, Measured, cut_short, number
from nrem.io.audio.containers.tags import starts_other

_BOX_HEAD = 8
_SEGMENT, _CLUSTER = 0x18538067, 0x1F43B675


def mp4_stream(data: Data, start: int) -> Measured:
    end = start
    names: set[bytes] = set()
    while (name := data[end + 4 : end + 8]).isalnum() and len(name) == 4:
        if names and starts_other(data, end):
            break
        size = number(data, end, 4)
        size = number(data, end + 8, 8) if size == 1 else size or len(data) - end
        if size < _BOX_HEAD:
            raise InputError(f"corrupted: its {name.decode()} box has a size of {size}")
        if end + size > len(data):
            raise cut_short(f"its {name.decode()} box")
        names.add(name)
        end += size
    if not {b"moov", b"mdat"} <= names:
        raise InputError("truncated or corrupted: its index or its audio is missing")
    return Measured(end)


def _width(data: Data, offset: int) -> int:
    """Of a number in EBML, whose leading zeros count the bytes that follow."""
    if not (first := number(data, offset, 1)):
        raise InputError(f"corrupted at byte {offset}")
    return 9 - first.bit_length()


def _element(data: Data, offset: int) -> tuple[int, int, int | None]:
    """Its name, where its contents start, and where they end if that is known."""
    name_width = _width(data, offset)
    width = _width(data, offset + name_width)
    contents, unknown = offset + name_width + width, 2 ** (7 * width) - 1
    size = number(data, offset + name_width, width) & unknown
    return number(data, offset, name_width), contents, None if size == unknown else contents + size


def matroska_stream(data: Data, start: int) -> Measured:
    """Browsers leave sizes unknown, so the blocks of audio are followed one by one."""
    end, stated_end = start, None
    while end < (stated_end or len(data)) and (end == start or not starts_other(data, end)):
        name, contents, after = _element(data, end)
        if after and after > len(data):
            raise cut_short("a block")
        if name == _SEGMENT:
            stated_end = after
        end = contents if name in (_SEGMENT, _CLUSTER) or after is None else after
    if stated_end and end != stated_end:
        raise InputError(f"truncated or corrupted at byte {min(end, stated_end)}")
    return Measured(end)
