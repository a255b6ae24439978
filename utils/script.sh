# shellcheck shell=bash
# What every script that runs jobs needs of its shell. This file itself must run in bash 3.2.

# Before 4.4, an empty array counts as unset. macOS comes with 3.2.
case $BASH_VERSION in
  [0-3].* | 4.[0-3].*)
    echo "${0##*/}: this needs bash 4.4 or later, not $BASH_VERSION. Install one ahead of it on" \
      "the PATH; on macOS: brew install bash" >&2
    exit 1 ;;
esac

# A signal ends a script at once, but not the command that it was waiting for. This passes it on.
stop_children() {
  local child
  for child in $(jobs -p); do kill "$child" 2>/dev/null || true; done
}
trap stop_children EXIT
