#!/usr/bin/env bash
# Trains a whole model, into DIR/model. What is not given is made.
# Usage: steps/train_model.sh [options] DATA DIR [flags of nrem-train]

# shellcheck disable=SC2034  # the options are read by name, below
set -euo pipefail
# shellcheck source=steps/start.sh
. "$(dirname "$(readlink -f "$0")")/start.sh"

cmd=run_local.sh  # the job launcher
num_threads=2  # to ask of a cluster
noise=  # noise with no speech
other=  # speech that is none of the words
talk=  # more of that
multi=  # noisy transcribed speech
grammar=  # in any form of docs/grammars.md
ctm=  # the units' times, from align.sh
dict=  # the folder that make_dict.sh wrote
ali=  # a Kaldi alignment folder, in place of --ctm
lang=  # the lang folder that goes with it
config=  # settings for nrem-train
# shellcheck source=utils/parse_options.sh
. "$NREM_ROOT/utils/parse_options.sh"
need_arguments $(($# >= 2)) 1
data=$1 dir=$2
shift 2

inputs=("$data" ${dict:+"$dict/dict.ark"}) outputs=("$dir/model/model.conf")
flags=(${dict:+"--dict=ark:$dict/dict.ark"})
for name in config noise multi grammar ctm ali lang; do
  [ -z "${!name}" ] || inputs+=("${!name}") flags+=("--$name=${!name}")
done
for name in other talk; do
  [ -z "${!name}" ] || inputs+=("${!name}") flags+=("--other=${!name}")
done
run_jobs "$dir" 1 nrem-train "${flags[@]}" "$@" "$data" "$dir/model"
