#!/usr/bin/env bash
# Finds the times of the units, into DIR/ctm: with a GMM, or from Kaldi's alignments.
# Usage: steps/align.sh [options] DATA MODEL DIR [flags of nrem-compute-feats]
#        steps/align.sh --ali ALI-DIR --lang LANG-DIR [options] DATA DIR

set -euo pipefail
# shellcheck source=steps/start.sh
. "$(dirname "$(readlink -f "$0")")/start.sh"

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
  archives=()
  for archive in "$ali"/ali.*.gz; do # those beyond num_jobs are left from an earlier run
    number=${archive%.gz} number=${number##*.}
    if [[ ! -f $ali/num_jobs || ! $number =~ ^[0-9]+$ ]] || ((10#$number <= $(tr -cd 0-9 <"$ali/num_jobs"))); then
      archives+=("$archive")
    fi
  done
  [ -f "${archives[0]:-}" ] || die "$ali has no ali.*.gz"
  run_jobs "$dir" 1 gunzip -c "${archives[@]}" "|" \
    nrem-ali-to-ctm "--unit=$unit" "--text=$data/text" "$lang" "$ali/final.mdl" ark:- "$dir/ctm"
else
  need_arguments $(($# >= 3)) 1
  data=$1 model=$2 dir=$3
  shift 3
  segments_option "$data" "$dir"
  inputs=("$model") outputs=("$dir/ctm.%JOB%")
  feats=(nrem-compute-feats "--model=$model" "${segments[@]}" "$@" "scp:$dir/split/%JOB%/wav.scp")
  ! has_only_features "$data" || feats=(nrem-copy-feats "$@" "scp:$dir/split/%JOB%/feats.scp")
  run_split "$data" "$dir" "${feats[@]}" ark:- "|" \
    nrem-align "$model" ark:- "$dir/split/%JOB%/text" "$dir/ctm.%JOB%"
fi
