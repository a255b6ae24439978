#!/usr/bin/env bash
# Builds a recipe's data dirs in WORK/data: from the licensed corpus, from open recordings, or
# with neither from synthetic speech.
# Usage: local/prepare_data.sh [options] aurora2|chime2|keywords WORK

set -euo pipefail
# shellcheck source=utils/jobs.sh
. "$(dirname "$(readlink -f "$0")")/../utils/jobs.sh"

cmd=run_local.sh  # the job launcher
corpus=  # the licensed corpus
open=  # the folder of open recordings
byte_order=auto  # of AURORA-2's files: auto, big or little
# shellcheck source=utils/parse_options.sh
. "$NREM_ROOT/utils/parse_options.sh"
need_arguments $# 2

inputs=(${corpus:+"$corpus"} ${open:+"$open"}) outputs=("$2/data/train/wav.scp")
run_jobs "$2/exp/prepare" 1 nrem-prepare ${corpus:+"--corpus=$corpus"} ${open:+"--open=$open"} \
  "--byte-order=$byte_order" "$1" "$2/data"
