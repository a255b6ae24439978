#!/usr/bin/env bash
# Runs a pipe of tools on the features of a data dir. The last writes DIR/hyp, or DIR/scores.
# In the pipe, '|' joins two tools and %OUT% is that file.
# Usage: steps/pipe.sh [options] DATA DIR [flags of the first tool] '|' TOOL ...

set -euo pipefail
# shellcheck source=steps/start.sh
. "$(dirname "$(readlink -f "$0")")/start.sh"

cmd=run_local.sh  # the job launcher
nj=2  # parallel jobs
first=nrem-compute-feats  # the tool that reads the audio
output=hyp  # hyp or scores
# shellcheck source=utils/parse_options.sh
. "$NREM_ROOT/utils/parse_options.sh"
need_arguments $(($# >= 4)) 1
data=$1 dir=$2
shift 2

segments_option "$data" "$dir"
inputs=() outputs=("$dir/$output.%JOB%")
for word; do
  [[ ${word##*[=:]} != */* || ! -e ${word##*[=:]} ]] || inputs+=("${word##*[=:]}")
done
run_split "$data" "$dir" "$first" "${segments[@]}" "scp:$dir/split/%JOB%/wav.scp" ark:- "${@//%OUT%/"${outputs[0]}"}"
