#!/usr/bin/env bash
# Scores the output of decode.sh, into DIR/wer, or of enhance.sh, into DIR/scores.
# Usage: steps/score.sh [options] DATA DIR [flags of nrem-compute-wer or nrem-compute-sdr]

set -euo pipefail
# shellcheck source=steps/start.sh
. "$(dirname "$(readlink -f "$0")")/start.sh"

cmd=run_local.sh  # the job launcher
nj=2  # parallel jobs
# shellcheck source=utils/parse_options.sh
. "$NREM_ROOT/utils/parse_options.sh"
need_arguments $(($# >= 2)) 1
data=$1 dir=$2
shift 2

if [ -f "$dir/hyp" ]; then
  nrem-compute-wer "$@" "$data/text" "$dir/hyp" >"$dir/wer.partial"
  mv "$dir/wer.partial" "$dir/wer"
  cat "$dir/wer"
else
  inputs=("$data/clean.scp") outputs=("$dir/score/scores.%JOB%")
  run_split "$dir/data" "$dir/score" \
    nrem-compute-sdr "$@" "scp:$data/clean.scp" "scp:$dir/score/split/%JOB%/wav.scp" ">" "${outputs[0]}"
  cp "$dir/score/scores" "$dir/scores"
fi
