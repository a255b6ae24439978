"""What a client may ask of the server. docs/server.md states each."""

LONGEST_LINE = 1 << 16  # bytes of an event's header
LARGEST_PART = 1 << 21  # bytes of its data, and of its audio
RATES, WIDTHS, CHANNELS = range(8000, 192001), range(2, 5), range(1, 9)
LONGEST_SILENCE = 60  # seconds from one whole event to the next
LONGEST_COMMAND = 60  # seconds of audio to transcribe
EVENTS_A_SECOND, BYTES_A_SECOND = 5000, 10_000_000  # a faster client is made to wait
