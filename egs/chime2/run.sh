#!/usr/bin/env bash
# Commands in a noisy room: on CHiME-2, on open recordings, or by default on synthetic speech.
# A stage that is done is not redone, unless its inputs or settings have changed.
# Usage: egs/chime2/run.sh [--corpus DIR | --open DIR] [options]

set -euo pipefail
recipe=$(dirname "$(readlink -f "$0")")
. "$recipe/path.sh"
. "$recipe/cmd.sh"

. "$recipe/steps/recipe_options.sh"
thesis=false  # also run the noise models of the thesis's table 7.2
. "$recipe/utils/parse_options.sh"
. "$recipe/steps/recipe.sh"
need_arguments $# 0
start_recipe

if in_stage 0 "data"; then
  "$recipe/local/prepare_data.sh" --cmd "$cmd" --corpus "$corpus" --open "$open" chime2 "$work"
fi
train_stages
choose_test_data
if comparison 5 true "the main systems"; then main_systems; fi
if comparison 6 "$thesis" "the thesis's noise models"; then
  recognizer "N-REM, KL, sniffing only" nrem_sniffing --method=nrem "--config=$recipe/conf/sniffing.conf"
  recognizer "N-REM, KL, with selection" nrem_selection --method=nrem "--config=$recipe/conf/selection.conf"
  recognizer "N-REM, alpha-beta, with selection" nrem_ab --method=nrem "--config=$recipe/conf/alpha_beta.conf"
fi
if comparison 7 "$all" "other exemplar methods"; then other_exemplar_systems; fi
if comparison 8 "$classical" "classical methods"; then binaural=true classical_systems; fi
# The challenge scores the letter and the digit.
if in_stage 9 "report"; then report --keywords 4,5; fi
