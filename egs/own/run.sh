#!/usr/bin/env bash
# Your own corpus in your own noises: trains, puts each test utterance into every noise at every
# SNR, and compares the systems. A stage that is done is not redone, unless its inputs have changed.
# Usage: egs/own/run.sh --train DIR --test DIR --noise PATH [options]

set -euo pipefail
recipe=$(dirname "$(readlink -f "$0")")
. "$recipe/path.sh"
. "$recipe/cmd.sh"

. "$recipe/steps/recipe_options.sh"
train=  # transcribed speech: a data dir, or anything else that nrem-train takes
test=  # clean transcribed speech, likewise
noise=  # a file, or a folder with a file or subfolder for each noise; training hears their first halves
unseen=  # likewise, noises that training does not hear
snr=20,15,10,5,0,-5  # in dB
grammar=  # in any form of docs/grammars.md; by default, a word loop
. "$recipe/utils/parse_options.sh"
. "$recipe/steps/recipe.sh"
need_arguments $# 0
if [ -z "$train" ] || [ -z "$test" ] || [ -z "$noise$unseen" ] || [ -n "$corpus$open" ]; then
  die "give --train, --test, and --noise or --unseen; --corpus and --open are for the other recipes"
fi
start_recipe

if in_stage 0 "data"; then
  "$recipe/local/prepare_data.sh" --cmd "$cmd" --train "$train" --test "$test" \
    --noise "$noise" --unseen "$unseen" --snr "$snr" own "$work"
fi
train_stages
choose_test_data
if comparison 5 true "the main systems"; then main_systems; fi
if comparison 7 "$all" "other exemplar methods"; then other_exemplar_systems; fi
if comparison 8 "$classical" "classical methods"; then binaural=false classical_systems; fi
if in_stage 9 "report"; then report --grid; fi
