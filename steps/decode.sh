#!/usr/bin/env bash
# Recognises a data dir, into DIR/hyp and DIR/ctm. One without audio needs mel magnitudes in feats.scp.
# Usage: steps/decode.sh [options] MODEL DATA DIR [flags of nrem-recognize]

set -euo pipefail
# shellcheck source=steps/start.sh
. "$(dirname "$(readlink -f "$0")")/start.sh"

cmd=run_local.sh  # the job launcher
nj=2  # parallel jobs
device=cpu  # cpu or cuda
# shellcheck source=utils/parse_options.sh
. "$NREM_ROOT/utils/parse_options.sh"
need_arguments $(($# >= 3)) 1
model=$1 data=$2 dir=$3
shift 3

inputs=("$model") outputs=("$dir/hyp.%JOB%" "$dir/ctm.%JOB%")
flags=("--device=$device" "--ctm=$dir/ctm.%JOB%") part=$dir/split/%JOB%
if has_only_features "$data"; then
  run_split "$data" "$dir" nrem-decode --method=fusion "--utt2spk=$part/utt2spk" "${flags[@]}" "$@" \
    "$model" "scp:$part/feats.scp" "ark,t:$dir/hyp.%JOB%"
else
  run_split "$data" "$dir" nrem-recognize "--write-text=$dir/hyp.%JOB%" "${flags[@]}" "$@" "$model" "$part"
fi
