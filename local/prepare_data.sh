#!/usr/bin/env bash
# Builds a recipe's data dirs in WORK/data: from the licensed corpus, from open recordings, or
# with neither from synthetic speech. The task own takes a user's.
# Usage: local/prepare_data.sh [options] aurora2|chime2|keywords|phrases|own WORK

# shellcheck disable=SC2034  # the options are read by name, below
set -euo pipefail
# shellcheck source=utils/jobs.sh
. "$(dirname "$(readlink -f "$0")")/../utils/jobs.sh"

cmd=run_local.sh  # the job launcher
corpus=  # the licensed corpus
open=  # the folder of open recordings
byte_order=auto  # of AURORA-2's files: auto, big or little
train=  # for own: the training speech
test=  # for own: the clean test speech
noise=  # for own: noise that training hears too
unseen=  # for own: noise that it does not
snr=  # for own: the SNRs, with commas between
# shellcheck source=utils/parse_options.sh
. "$NREM_ROOT/utils/parse_options.sh"
need_arguments $# 2

inputs=() outputs=("$2/data/train/wav.scp") flags=()
[ "$1" != phrases ] || outputs=("$2/data/noise/wav.scp")
for name in corpus open train test noise unseen; do
  [ -z "${!name}" ] || inputs+=("${!name}") flags+=("--$name=${!name}")
done
run_jobs "$2/exp/prepare" 1 nrem-prepare "${flags[@]}" ${snr:+"--snr=$snr"} \
  "--byte-order=$byte_order" "$1" "$2/data"
