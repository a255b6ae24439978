#!/usr/bin/env bash
# Connected digits in noise: on AURORA-2, on open recordings, or by default on synthetic speech.
# A stage that is done is not redone, unless its inputs or settings have changed.
# Usage: egs/aurora2/run.sh [--corpus DIR | --open DIR] [options]

set -euo pipefail
recipe=$(dirname "$(readlink -f "$0")")
. "$recipe/path.sh"
. "$recipe/cmd.sh"

. "$recipe/steps/recipe_options.sh"
byte_order=auto  # of the licensed files: auto, big or little
. "$recipe/utils/parse_options.sh"
. "$recipe/steps/recipe.sh"
need_arguments $# 0
start_recipe

if in_stage 0 "data"; then
  "$recipe/local/prepare_data.sh" --cmd "$cmd" --corpus "$corpus" --open "$open" --byte-order "$byte_order" aurora2 "$work"
fi
train_stages
choose_test_data
if comparison 5 true "the main systems"; then main_systems; fi
if [ -n "$open" ] && in_stage 6 "sets H, R and N"; then heard_noise_systems; fi
if comparison 7 "$all" "other exemplar methods"; then other_exemplar_systems; fi
if comparison 8 "$classical" "classical methods"; then binaural=false classical_systems; fi
if in_stage 9 "report"; then report --lowest-snr 0; fi
