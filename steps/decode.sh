#!/usr/bin/env bash
# Recognises a data dir, into DIR/hyp and DIR/ctm.
# Usage: steps/decode.sh [options] MODEL DATA DIR [flags of nrem-recognize]

set -euo pipefail
# shellcheck source=utils/jobs.sh
. "$(dirname "$(readlink -f "$0")")/../utils/jobs.sh"

cmd=run_local.sh  # the job launcher
nj=2  # parallel jobs
device=cpu  # cpu or cuda
# shellcheck source=utils/parse_options.sh
. "$NREM_ROOT/utils/parse_options.sh"
need_arguments $(($# >= 3)) 1
model=$1 data=$2 dir=$3
shift 3

inputs=("$model") outputs=("$dir/hyp.%JOB%" "$dir/ctm.%JOB%")
run_split "$data" "$dir" nrem-recognize "--device=$device" "--write-text=$dir/hyp.%JOB%" "--ctm=$dir/ctm.%JOB%" "$@" \
  "$model" "$dir/split/%JOB%"
