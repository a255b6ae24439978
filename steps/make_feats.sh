#!/usr/bin/env bash
# Computes features, into DIR/feats.scp.
# Usage: steps/make_feats.sh [options] DATA DIR [flags of nrem-compute-feats]

set -euo pipefail
# shellcheck source=steps/start.sh
. "$(dirname "$(readlink -f "$0")")/start.sh"

cmd=run_local.sh  # the job launcher
nj=2  # parallel jobs
model=  # take the feature settings from this model
# shellcheck source=utils/parse_options.sh
. "$NREM_ROOT/utils/parse_options.sh"
need_arguments $(($# >= 2)) 1
data=$1
mkdir -p "$2"
dir=$(cd "$2" && pwd) # so that feats.scp works from anywhere
shift 2

[[ $dir != *,* ]] || die "a write specifier cannot hold the comma in $dir"
segments_option "$data" "$dir"
inputs=(${model:+"$model"}) outputs=("$dir/feats.scp.%JOB%" "$dir/feats.%JOB%.ark")
run_split "$data" "$dir" nrem-compute-feats "${segments[@]}" ${model:+"--model=$model"} "$@" \
  "scp:$dir/split/%JOB%/wav.scp" "ark,scp:$dir/feats.%JOB%.ark,$dir/feats.scp.%JOB%"
