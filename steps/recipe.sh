# shellcheck shell=bash
# shellcheck disable=SC2154  # the options are those of the run.sh that sources this
# The stages that the recipes share. Each system that a stage runs is listed in $results/systems.N.

# shellcheck source=steps/classical.sh
. "$NREM_ROOT/steps/classical.sh"

absolute() {
  if [ -d "$1" ]; then (cd "$1" && pwd); else echo "$(absolute "$(dirname "$1")")/${1##*/}"; fi
}

# Check the options, install what they need, and set the recipe's folders.
start_recipe() {
  local name extras=(demo)
  for name in corpus open ali lang; do
    [ -z "${!name}" ] || [ -d "${!name}" ] || die "--$name: there is no folder ${!name}"
  done
  # So that a run from another folder finds its stages done.
  for name in corpus open ali lang train test noise unseen grammar; do
    [ ! -e "${!name:-}" ] || printf -v "$name" %s "$(absolute "${!name}")"
  done
  [ -z "$corpus" ] || [ -z "$open" ] || die "give --corpus or --open, not both"
  [ "${ali:+given}" = "${lang:+given}" ] || die "--ali and --lang go together"
  [[ $device =~ ^(cpu|cuda)$ ]] || die "--device must be cpu or cuda"
  [[ $test_set =~ ^(test|dev)$ ]] || die "--test-set must be test or dev"
  [[ $train_flags =~ ^[[:space:]]*(--|$) ]] || die "--train-flags must start with a flag, not '$train_flags'"
  ! $all || extras+=(metrics peers)
  ! $classical || extras+=(bss)
  [ "$device" = cpu ] || extras+=(cuda)
  install_nrem "${extras[@]}"
  mkdir -p "${work:=$recipe/work}"
  work=$(cd "$work" && pwd)
  data=$work/data exp=$work/exp model=$work/exp/nrem/model steps=$NREM_ROOT/steps
  [ -z "$corpus" ] || ask_for_memory
  jobs=(--cmd "$cmd" --nj "$nj")
}

# A cluster's default may be too little for a whole corpus. Of two --mem, a launcher takes the last.
ask_for_memory() {
  if [ -n "${NREM_TRAIN_MEMORY:-}" ] && [[ $train_cmd != *--mem* ]]; then
    train_cmd="${train_cmd:-$cmd} --mem $NREM_TRAIN_MEMORY"
  fi
  if [ -n "${NREM_JOB_MEMORY:-}" ] && [[ $cmd != *--mem* ]]; then
    cmd+=" --mem $NREM_JOB_MEMORY"
  fi
}

in_stage() {
  ((stage <= $1 && $1 <= stop_stage)) || return 1
  echo "Stage $1: $2" >&2
}

# The flags of --train-flags, one to a line, with `--name value` joined into `--name=value`.
given_train_flags() {
  echo "$train_flags" | awk '{ for (n = 1; n <= NF; n++) printf "%s%s", ($n ~ /^--/ ? "\n" : "="), $n }
    END { print "" }' | sed '/^$/d'
}

# settings_for TOOL: set `settings` to the preset, and to what the tool takes of train.conf and
# --train-flags. The stages before nrem-train do some of its work, so they must agree with it.
settings_for() {
  local flag help
  help=$("$1" --help)
  settings=("--preset=$preset")
  while read -r flag; do
    [[ $flag == --config=* || $help != *$'\n'"  ${flag%%=*} "* ]] || settings+=("$flag")
  done < <(grep -oE '^--[^[:space:]]+' "$recipe/conf/train.conf" || true; given_train_flags)
}

train_stages() {
  local launcher=(--cmd "${train_cmd:-$cmd}") flags=("--preset=$preset" "--retrain=$all") given name
  local options=("${launcher[@]}" --config "$recipe/conf/train.conf")
  # Synthetic speech only shows that all works, so its network is trained briefly.
  [ -n "$corpus$open${train:-}" ] || flags+=(--dnn-steps=500)
  mapfile -t given < <(given_train_flags)
  [ ! -f "$data/G.txt" ] || options+=(--grammar "$data/G.txt")
  [ -z "${grammar:-}" ] || options+=(--grammar "$grammar")
  [ ! -f "$data/noise/wav.scp" ] || options+=(--noise "$data/noise")
  for name in other talk; do
    [ "${other:-}" != true ] || [ ! -f "$data/$name/wav.scp" ] || options+=("--$name" "$data/$name")
  done
  [ ! -f "$data/train_multi/wav.scp" ] || options+=(--multi "$data/train_multi")
  if [ -n "$ali" ]; then
    ((stage > 3)) || echo "Stages 1 to 3 are not needed with --ali" >&2
    options+=(--ali "$ali" --lang "$lang")
    flags+=(--permissive) # Kaldi leaves out what it could not align
  elif [ -n "${train:-}" ]; then # a user's takes may be cut tight, which only nrem-train allows for
    ((stage > 3)) || echo "Stages 1 to 3 are left to nrem-train" >&2
  else
    options+=(--ctm "$exp/ali/ctm" --dict "$exp/dict")
    if in_stage 1 "features"; then
      settings_for nrem-compute-feats
      "$steps/make_feats.sh" "${jobs[@]}" "$data/train" "$exp/feats" "${settings[@]}"
    fi
    if in_stage 2 "GMM and alignments"; then
      settings_for nrem-train-gmm
      "$steps/train_gmm.sh" "${launcher[@]}" "$data/train" "$exp/feats" "$exp/gmm" "${settings[@]}"
      "$steps/align.sh" "${jobs[@]}" "$data/train" "$exp/gmm/model" "$exp/ali"
    fi
    if in_stage 3 "dictionaries"; then
      settings_for nrem-make-dict
      "$steps/make_dict.sh" "${launcher[@]}" "$exp/feats" "$exp/ali/ctm" "$exp/dict" "${settings[@]}"
    fi
  fi
  if in_stage 4 "model"; then
    "$steps/train_model.sh" "${options[@]}" "$data/train" "$exp/nrem" "${flags[@]}" "${given[@]}"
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
  noise_robust_systems
}

noise_robust_systems() {
  recognizer "GMM, multi-condition" gmm_multi --method=gmm --back-end=multi
  recognizer "N-REM" nrem --method=nrem
  [ ! -f "$model/dnn.ark" ] || recognizer "Network alone" dnn --method=dnn
  recognizer "Fusion (default)" fusion --method=fusion
}

# Sets H, R and N of the open digits get a report of their own, in $work/hrn.
heard_noise_systems() {
  local test_set=${test_set}_hrn work=$work/hrn test results title systems
  if [ ! -f "$data/$test_set/wav.scp" ]; then
    echo "$data has no sets H, R and N; remove $exp/prepare and run stage 0 again" >&2
    return
  fi
  choose_test_data
  systems=$results/systems.6
  : >"$systems"
  noise_robust_systems
  report --lowest-snr 0
}

other_exemplar_systems() {
  local peers=$NREM_ROOT/local/enhance_by_peer.py
  recognizer "Sparse classification" sc --method=sc
  recognizer "NMD templates" nmd --method=nmd
  recognizer "Nearest neighbour, magnitudes" nn --method=nn --nn-features=magnitude
  recognizer "Nearest neighbour, MIDA" nn_mida --method=nn --nn-features=mida
  recognizer "FE, then clean GMM" fe_gmm_clean --method=fe-gmm --back-end=clean
  recognizer "FE, then multi-condition GMM" fe_gmm_multi --method=fe-gmm --back-end=multi
  recognizer "FE, then retrained GMM" fe_gmm_retrained --method=fe-gmm --back-end=enhanced
  recognizer "N-REM, then multi-condition GMM" nrem_gmm --method=nrem-gmm --back-end=multi
  recognizer "NMD, then multi-condition GMM" nmd_gmm --method=nmd-gmm --back-end=multi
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
