#!/usr/bin/env bash
# Scores a data dir against a folder of takes by local/match_by_peer.py, into DIR/ctm.
# Usage: steps/match_by_peer.sh [options] TAKES NOISE TALK DATA DIR

set -euo pipefail
# shellcheck source=steps/start.sh
. "$(dirname "$(readlink -f "$0")")/start.sh"

cmd=run_local.sh  # the job launcher
nj=2  # parallel jobs
# shellcheck source=utils/parse_options.sh
. "$NREM_ROOT/utils/parse_options.sh"
need_arguments $# 5

inputs=("$1" "$2" "$3") outputs=("$5/ctm.%JOB%")
run_split "$4" "$5" "$NREM_ROOT/local/match_by_peer.py" "$1" "$2" "$3" "$5/split/%JOB%" "$5/ctm.%JOB%"
