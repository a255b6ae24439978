#!/usr/bin/env bash
# Enhances a data dir, into the data dir DIR/data. MODEL may be - for a classical method.
# Usage: steps/enhance.sh [options] MODEL DATA DIR [flags of nrem-enhance]

set -euo pipefail
# shellcheck source=steps/start.sh
. "$(dirname "$(readlink -f "$0")")/start.sh"

cmd=run_local.sh  # the job launcher
nj=2  # parallel jobs
device=cpu  # cpu or cuda
tool=nrem-enhance  # the enhancer; another must take the same arguments
# shellcheck source=utils/parse_options.sh
. "$NREM_ROOT/utils/parse_options.sh"
need_arguments $(($# >= 3)) 1
model=$1 data=$2 dir=$3
shift 3

# What was computed from earlier audio would pass for this audio's, so it is set aside.
set_aside_stale() {
  local jobs_done stale backup=''
  jobs_done=$(cat "$dir"/log/*.done 2>/dev/null || true)
  [ -d "$dir/data" ] && [ "$jobs_done" != "$(cat "$dir/data/.jobs" 2>/dev/null)" ] || return 0
  for stale in "$dir"/data/{feats.scp,cmvn.scp,vad.scp,utt2dur,utt2num_frames,reco2dur,frame_shift,split[0-9]*}; do
    [ ! -e "$stale" ] || mv "$stale" "${backup:=$(mktemp -d "$dir/data/.stale.XXXXXX")}"
  done
  [ -z "$backup" ] || echo "${0##*/}: the audio has changed, so its old features are now in $backup" >&2
  echo "$jobs_done" >"$dir/data/.jobs"
}
trap 'stop_children; set_aside_stale' EXIT # after a failure too

rm -f "$dir/data/wav.scp"
inputs=("$model") outputs=("$dir/wav/%JOB%/utt2spk")
run_split "$data" "$dir" "$tool" "--device=$device" "$@" "$model" "$dir/split/%JOB%" "$dir/wav/%JOB%"

mkdir -p "$dir/data"

# joined NAME: the lines of all the jobs' tables of that name, each once.
joined() {
  local job
  for ((job = 1; job <= job_count; job++)); do
    [ ! -f "$dir/wav/$job/$1" ] || cat "$dir/wav/$job/$1"
  done | awk '!seen[$0]++'
}

for name in text utt2spk spk2utt spk2gender utt2uniq utt2lang utt2cond clean.scp glm; do
  [ ! -f "$data/$name" ] || cp "$data/$name" "$dir/data/"
done
# These two name recordings, which the enhancer may have cut.
for name in stm reco2file_and_channel; do
  [ ! -f "$dir/wav/1/$name" ] || joined "$name" >"$dir/data/$name"
done
joined wav.scp | LC_ALL=C sort >"$dir/data/wav.partial"
mv "$dir/data/wav.partial" "$dir/data/wav.scp"
