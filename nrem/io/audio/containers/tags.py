"""Titles and cover pictures, which taggers put before or after a stream of any format."""

from nrem.io.audio.containers.stream import STREAM_START, Data, cut_short, number

_ID3V1_SIZE = 128
_APE_EDGE = 32  # the size of its header, and of its footer


def _tag_size(data: Data, offset: int) -> int:
    head = data[offset : offset + _APE_EDGE]
    if head.startswith((b"ID3\2", b"ID3\3", b"ID3\4")) and len(head) >= 10:
        size = sum((byte & 0x7F) << shift for byte, shift in zip(head[6:10], (21, 14, 7, 0)))
        has_footer = bool(head[5] & 0x10)
        return 10 + size + 10 * has_footer
    if head.startswith(b"APETAGEX"):
        return _APE_EDGE + number(head, 12, 4, little=True)
    return _ID3V1_SIZE if head.startswith(b"TAG") else 0


def skip_tags(data: Data, offset: int) -> int:
    while size := _tag_size(data, offset):
        if offset == 0 and size > len(data):
            raise cut_short("the tag in front of the audio")
        offset = min(offset + size, len(data))
    return offset


def before_tags(data: Data, start: int, end: int) -> int:
    """Where the tags that end at `end` begin."""
    if end - start > _ID3V1_SIZE and data[end - _ID3V1_SIZE : end][:3] == b"TAG":
        end -= _ID3V1_SIZE
    if data[end - 9 : end] == b"LYRICS200" and (digits := data[end - 15 : end - 9]).isdigit():
        end -= 15 + int(digits)
    if (footer := data[max(start, end - _APE_EDGE) : end]).startswith(b"APETAGEX"):
        has_header = bool(footer[23:24] >= b"\x80")
        end -= int.from_bytes(footer[12:16], "little") + _APE_EDGE * has_header
    return max(start, end)


def starts_other(data: Data, offset: int) -> bool:
    """Whether a tag or another stream starts here."""
    return bool(_tag_size(data, offset) or STREAM_START.match(data, offset))
