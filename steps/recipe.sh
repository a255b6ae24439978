# shellcheck shell=bash
# shellcheck disable=SC2154  # the options are those of the run.sh that sources this
# The stages that the recipes share. Each system that a stage runs is listed in $results/systems.N.

# Check the options, install what they need, and set the recipe's folders.
start_recipe() {
  local name extras=(demo)
  for name in corpus open ali lang; do
    [ -z "${!name}" ] || [ -d "${!name}" ] || die "--$name: there is no folder ${!name}"
    [ -z "${!name}" ] || printf -v "$name" %s "$(cd "${!name}" && pwd)"
  done
  [ -z "$corpus" ] || [ -z "$open" ] || die "give --corpus or --open, not both"
  [ "${ali:+given}" = "${lang:+given}" ] || die "--ali and --lang go together"
  [[ $device =~ ^(cpu|cuda)$ ]] || die "--device must be cpu or cuda"
  [[ $test_set =~ ^(test|dev)$ ]] || die "--test-set must be test or dev"
  ! $all || extras+=(metrics peers)
  [ "$device" = cpu ] || extras+=(cuda)
  install_nrem "${extras[@]}"
  mkdir -p "${work:=$recipe/work}"
  work=$(cd "$work" && pwd)
  data=$work/data exp=$work/exp model=$work/exp/nrem/model steps=$NREM_ROOT/steps
  jobs=(--cmd "$cmd" --nj "$nj")
}

in_stage() {
  ((stage <= $1 && $1 <= stop_stage)) || return 1
  echo "Stage $1: $2" >&2
}

# settings_for TOOL: set `settings` to the preset, and the lines of train.conf that the tool takes.
settings_for() {
  local flag help
  help=$("$1" --help)
  settings=("--preset=$preset")
  while read -r flag; do
    [[ $help != *$'\n'"  ${flag%%=*} "* ]] || settings+=("$flag")
  done < <(grep -oE '^--[^[:space:]]+' "$recipe/conf/train.conf")
}

train_stages() {
  local options=(--cmd "$cmd" --config "$recipe/conf/train.conf") flags=("--preset=$preset")
  [ ! -f "$data/G.txt" ] || options+=(--grammar "$data/G.txt")
  [ ! -f "$data/noise/wav.scp" ] || options+=(--noise "$data/noise")
  [ ! -f "$data/train_multi/wav.scp" ] || options+=(--multi "$data/train_multi")
  if [ -n "$ali" ]; then
    options+=(--ali "$ali" --lang "$lang")
    flags+=(--permissive) # Kaldi leaves out what it could not align
  else
    options+=(--ctm "$exp/ali/ctm" --dict "$exp/dict")
    if in_stage 1 "features"; then
      settings_for nrem-compute-feats
      "$steps/make_feats.sh" "${jobs[@]}" "$data/train" "$exp/feats" "${settings[@]}"
    fi
    if in_stage 2 "GMM and alignments"; then
      settings_for nrem-train-gmm
      "$steps/train_gmm.sh" --cmd "$cmd" "$data/train" "$exp/feats" "$exp/gmm" "${settings[@]}"
      "$steps/align.sh" "${jobs[@]}" "$data/train" "$exp/gmm/model" "$exp/ali"
    fi
    if in_stage 3 "dictionaries"; then
      settings_for nrem-make-dict
      "$steps/make_dict.sh" --cmd "$cmd" "$exp/feats" "$exp/ali/ctm" "$exp/dict" "${settings[@]}"
    fi
  fi
  if in_stage 4 "model"; then
    "$steps/train_model.sh" "${options[@]}" "$data/train" "$exp/nrem" "${flags[@]}" "--retrain=$all"
  fi
}

choose_test_data() {
  ((stop_stage >= 5)) || exit 0
  if [ ! -f "$data/$test_set/wav.scp" ]; then
    echo "The corpus has no $test_set set, so the other one is used" >&2
    test_set=$([ "$test_set" = test ] && echo dev || echo test)
  fi
  test=$data/$test_set results=$exp/$test_set title="$(cat "$data/corpus"): $test_set set"
  if ((subset)); then
    results+=_$subset title+=", $subset utterances a condition"
    nrem-subset-data --count "$subset" "$test" "$results/data"
    test=$results/data
  fi
  mkdir -p "$results"
}

# comparison N WANTED DESCRIPTION: like in_stage, for a stage that adds systems to the report.
comparison() {
  systems=$results/systems.$1
  ((stage > $1 || $1 > stop_stage)) || : >"$systems"
  $2 && in_stage "$1" "$3"
}

list_system() {
  echo "$1=$results/$2" >>"$systems"
}

# recognizer LABEL NAME FLAGS...
recognizer() {
  "$steps/decode.sh" "${jobs[@]}" --device "$device" "$model" "$test" "$results/$2" "${@:3}"
  list_system "$1" "$2"
}

# enhancer LABEL NAME [TOOL]: enhance by the method NAME, and score that if there is clean speech.
enhancer() {
  "$steps/enhance.sh" "${jobs[@]}" --device "$device" --tool "${3:-nrem-enhance}" \
    "$model" "$test" "$results/enhance_$2" "--method=$2"
  if [ -f "$test/clean.scp" ] && [ "$(wc -l <"$test/clean.scp")" = "$(wc -l <"$test/text")" ]; then
    "$steps/score.sh" "${jobs[@]}" "$test" "$results/enhance_$2" "--metrics=$metrics"
    list_system "$1" "enhance_$2"
  fi
}

main_systems() {
  recognizer "GMM, clean training" gmm_clean --method=gmm --back-end=clean
  recognizer "GMM, multi-condition" gmm_multi --method=gmm --back-end=multi
  recognizer "N-REM" nrem --method=nrem
  recognizer "Fusion (default)" fusion --method=fusion
}

other_exemplar_systems() {
  local peers=$NREM_ROOT/local/enhance_by_peer.py
  recognizer "Sparse classification" sc --method=sc
  recognizer "NMD templates" nmd --method=nmd
  recognizer "Nearest neighbour" nn --method=nn
  recognizer "Nearest neighbour, MIDA" nn_mida --method=nn --nn-features=mida
  recognizer "FE, then clean GMM" fe_gmm_clean --method=fe-gmm --back-end=clean
  recognizer "FE, then multi-condition GMM" fe_gmm_multi --method=fe-gmm --back-end=multi
  recognizer "FE, then retrained GMM" fe_gmm_retrained --method=fe-gmm --back-end=enhanced
  recognizer "N-REM, then multi-condition GMM" nrem_gmm --method=nrem-gmm --back-end=multi
  enhancer "Noisy input" none
  enhancer "Guided by the words (default)" guided
  enhancer "FE, mel mask" fe
  enhancer "FE, coupled" fe-coupled
  enhancer "FE, full resolution" fe-spec
  enhancer "N-REM, mel mask" nrem
  enhancer "N-REM, coupled" nrem-coupled
  enhancer "NMD templates" nmd
  enhancer "OM-LSA" omlsa
  enhancer "logmmse" logmmse "$peers"
  enhancer "noisereduce" noisereduce "$peers"
}

# report FLAGS...: of nrem-report.
report() {
  local listed
  mapfile -t listed < <(cat "$results"/systems.* | awk '!seen[$0]++')
  nrem-report --title "$title" "$@" "$test" "$work" "${listed[@]}"
  cat "$work/RESULTS.md"
  echo "The report page is $work/report.html" >&2
}
