#!/usr/bin/env bash
# Finds the times of the units, into DIR/ctm: with a GMM, or from Kaldi's alignments.
# Usage: steps/align.sh [options] DATA MODEL DIR [flags of nrem-compute-feats]
#        steps/align.sh --ali ALI-DIR --lang LANG-DIR [options] DATA DIR

set -euo pipefail
# shellcheck source=utils/jobs.sh
. "$(dirname "$(readlink -f "$0")")/../utils/jobs.sh"

cmd=run_local.sh  # the job launcher
nj=2  # parallel jobs
ali=  # a Kaldi alignment folder
lang=  # the lang folder that goes with it
unit=half-word  # of Kaldi's alignments: half-word, word or phone
# shellcheck source=utils/parse_options.sh
. "$NREM_ROOT/utils/parse_options.sh"

if [ -n "$ali" ]; then
  need_arguments $# 2
  data=$1 dir=$2
  [ -n "$lang" ] || die "--ali needs --lang"
  inputs=("$ali" "$lang" "$data/text") outputs=("$dir/ctm")
  run_jobs "$dir" 1 gunzip -c "$ali"/ali.*.gz "|" \
    nrem-ali-to-ctm "--unit=$unit" "--text=$data/text" "$lang" "$ali/final.mdl" ark:- "$dir/ctm"
else
  need_arguments $(($# >= 3)) 1
  data=$1 model=$2 dir=$3
  shift 3
  segments_option "$data" "$dir"
  inputs=("$model") outputs=("$dir/ctm.%JOB%")
  run_split "$data" "$dir" \
    nrem-compute-feats "--model=$model" "${segments[@]}" "$@" "scp:$dir/split/%JOB%/wav.scp" ark:- "|" \
    nrem-align "$model" ark:- "$dir/split/%JOB%/text" "$dir/ctm.%JOB%"
fi
