#!/usr/bin/env bash
# Cuts the exemplar dictionaries, into DIR/dict.ark.
# Usage: steps/make_dict.sh [options] FEATS-DIR CTM DIR [flags of nrem-make-dict]

set -euo pipefail
# shellcheck source=steps/start.sh
. "$(dirname "$(readlink -f "$0")")/start.sh"

cmd=run_local.sh  # the job launcher
# shellcheck source=utils/parse_options.sh
. "$NREM_ROOT/utils/parse_options.sh"
need_arguments $(($# >= 3)) 1
feats=$1/feats.scp ctm=$2 dir=$3
shift 3

inputs=("$feats" "$ctm") outputs=("$dir/dict.ark" "$dir/dict.sources")
run_jobs "$dir" 1 nrem-make-dict "$@" "scp:$feats" "$ctm" "ark:$dir/dict.ark"
