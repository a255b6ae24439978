# shellcheck shell=bash
# Every step sources this first. It finds nrem's utils: beside this folder or, if the folder was
# copied into a Kaldi recipe, where the nrem on the PATH came from.

find_utils() {
  local here installed folder
  here=$(dirname "$(readlink -f "${BASH_SOURCE[0]}")")
  installed=$(dirname "$(readlink -f "$(command -v nrem || echo "$here/nrem")")")
  for folder in "$here/../utils" "$installed/../utils" "$installed/../share/nrem/utils"; do
    if [ -f "$folder/jobs.sh" ] && [ -f "$folder/once.py" ]; then
      echo "$folder"
      return
    fi
  done
  echo "${0##*/}: nrem's utils are not beside $here; put nrem on the PATH" >&2
  return 1
}

nrem_utils=$(find_utils) || exit
# shellcheck source=utils/jobs.sh
. "$nrem_utils/jobs.sh"
