#!/usr/bin/env bash
# Ten keywords among other words, by speakers that training never heard: on the open subset of
# Speech Commands, or with --corpus on the whole download.
# A stage that is done is not redone, unless its inputs or settings have changed.
# Usage: egs/keywords/run.sh (--corpus DIR | --open DIR) [options]

set -euo pipefail
recipe=$(dirname "$(readlink -f "$0")")
. "$recipe/path.sh"
. "$recipe/cmd.sh"

. "$recipe/steps/recipe_options.sh"
other=true  # also train on the speech that is no keyword
. "$recipe/utils/parse_options.sh"
. "$recipe/steps/recipe.sh"
need_arguments $# 0
start_recipe

if in_stage 0 "data"; then
  "$recipe/local/prepare_data.sh" --cmd "$cmd" --corpus "$corpus" --open "$open" keywords "$work"
fi
train_stages
choose_test_data
if comparison 5 true "the main systems"; then main_systems; fi
if comparison 7 "$all" "other exemplar methods"; then other_exemplar_systems; fi
if comparison 8 "$classical" "classical methods"; then binaural=false classical_systems; fi
if in_stage 9 "report"; then report --clips; fi
