# shellcheck shell=bash
# Source this to put the nrem tools on your PATH.
# shellcheck source=utils/venv.sh
. "$(dirname "${BASH_SOURCE[0]}")/utils/venv.sh"
