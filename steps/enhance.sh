#!/usr/bin/env bash
# Enhances a data dir, into the data dir DIR/data. MODEL may be - for a classical method.
# Usage: steps/enhance.sh [options] MODEL DATA DIR [flags of nrem-enhance]

set -euo pipefail
# shellcheck source=utils/jobs.sh
. "$(dirname "$(readlink -f "$0")")/../utils/jobs.sh"

cmd=run_local.sh  # the job launcher
nj=2  # parallel jobs
device=cpu  # cpu or cuda
tool=nrem-enhance  # the enhancer; another must take the same arguments
# shellcheck source=utils/parse_options.sh
. "$NREM_ROOT/utils/parse_options.sh"
need_arguments $(($# >= 3)) 1
model=$1 data=$2 dir=$3
shift 3

rm -f "$dir/data/wav.scp"
inputs=("$model") outputs=("$dir/wav/%JOB%/utt2spk")
run_split "$data" "$dir" "$tool" "--device=$device" "$@" "$model" "$dir/split/%JOB%" "$dir/wav/%JOB%"

mkdir -p "$dir/data"
for name in text utt2spk spk2utt utt2cond clean.scp; do
  [ ! -f "$data/$name" ] || cp "$data/$name" "$dir/data/"
done
for stamp in "$dir"/log/*.done; do
  cat "$dir/wav/$(basename "$stamp" .done)/wav.scp"
done | LC_ALL=C sort >"$dir/data/wav.partial"
mv "$dir/data/wav.partial" "$dir/data/wav.scp"
