#!/usr/bin/env bash
# Vocabularies of three takes a word: six wake phrases said by other people, among talk and noise,
# and each of three people's own twenty commands in Arabic. It downloads Whisper's tiny encoder.
# A stage that is done is not redone, unless its inputs or settings have changed.
# Usage: egs/phrases/run.sh --open DIR [options]

set -euo pipefail
recipe=$(dirname "$(readlink -f "$0")")
. "$recipe/path.sh"
. "$recipe/cmd.sh"

. "$recipe/steps/recipe_options.sh"
. "$recipe/utils/parse_options.sh"
. "$recipe/steps/recipe.sh"
need_arguments $# 0
[ -n "$open" ] || die "give --open DIR, laid out as docs/corpora.md says"
if [ -n "$ali" ] || ((subset)) || $classical; then
  die "--ali, --subset and --classical are for the other recipes"
fi
start_recipe
results=$exp/$test_set

# for_each_vocabulary FUNCTION ARGUMENTS...: call it with `name` set.
for_each_vocabulary() {
  for name in "$data/$test_set"/*/; do
    name=$(basename "$name")
    "$@"
  done
}

train() {
  local given
  mapfile -t given < <(given_train_flags)
  "$steps/train_model.sh" --cmd "${train_cmd:-$cmd}" --config "$recipe/conf/train.conf" \
    --noise "$data/noise" "$data/takes/$name" "$exp/nrem/$name" "--preset=$preset" "${given[@]}"
}

# decode SYSTEM FLAGS...: all but the least likely words are kept, for the scorer to set thresholds on.
decode() {
  "$steps/decode.sh" "${jobs[@]}" --device "$device" "$exp/nrem/$name/model" "$data/$test_set/$name" \
    "$results/$1/$name" --reject=0.001 "${@:2}"
}

match_by_peer() {
  "$steps/match_by_peer.sh" "${jobs[@]}" "$data/takes/$name" "$data/noise" "$data/talk" \
    "$data/$test_set/$name" "$results/peer/$name"
}

if in_stage 0 "data"; then
  "$recipe/local/prepare_data.sh" --cmd "$cmd" --open "$open" phrases "$work"
fi
if in_stage 4 "models"; then for_each_vocabulary train; fi
if in_stage 5 "the main systems"; then
  for_each_vocabulary decode fusion
  for_each_vocabulary decode plain --weight-encoder=0,0,0
  for_each_vocabulary match_by_peer
fi
systems=("Fusion (default)=$results/fusion" "Without the encoder=$results/plain" "The peer=$results/peer")
if $all && in_stage 7 "the encoder alone"; then for_each_vocabulary decode encoder --method=encoder; fi
if $all; then systems+=("The encoder's words alone=$results/encoder"); fi
if in_stage 9 "report"; then
  "$recipe/local/score_phrases.py" --title "$(cat "$data/corpus"): $test_set set" --uncalibrated "The peer" \
    "$data/$test_set" "$work" "${systems[@]}"
  cat "$work/RESULTS.md"
fi
