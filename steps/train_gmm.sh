#!/usr/bin/env bash
# Trains a GMM-HMM from a flat start, into DIR/model.
# Usage: steps/train_gmm.sh [options] DATA FEATS-DIR DIR [flags of nrem-train-gmm]

set -euo pipefail
# shellcheck source=steps/start.sh
. "$(dirname "$(readlink -f "$0")")/start.sh"

cmd=run_local.sh  # the job launcher
grammar=  # in any form of docs/grammars.md; a word loop by default
ctm=  # start from these times
# shellcheck source=utils/parse_options.sh
. "$NREM_ROOT/utils/parse_options.sh"
need_arguments $(($# >= 3)) 1
data=$1 feats=$2/feats.scp dir=$3
shift 3

inputs=("$data/text" "$feats" ${grammar:+"$grammar"} ${ctm:+"$ctm"}) outputs=("$dir/model/model.conf")
run_jobs "$dir" 1 nrem-train-gmm ${grammar:+"--grammar=$grammar"} ${ctm:+"--ctm=$ctm"} "$@" \
  "scp:$feats" "$data/text" "$dir/model"
