# shellcheck shell=bash
# shellcheck disable=SC2154  # the variables are those of recipe.sh
# The recipes' stage of classical methods. Each stands in front of a GMM trained on clean speech.

# piped LABEL NAME PIPE...: as pipe.sh takes it.
piped() {
  "$steps/pipe.sh" "${jobs[@]}" "$test" "$results/$2" "${@:3}"
  list_system "$1" "$2"
}

# on_features LABEL NAME TYPE [TRAINING FLAGS]: a GMM of its own, on another type of features.
on_features() {
  local grammar=()
  [ ! -f "$data/G.txt" ] || grammar=(--grammar "$data/G.txt")
  "$steps/make_feats.sh" "${jobs[@]}" --model "$model" "$data/train" "$exp/feats_$2" "--type=$3" "${@:4}"
  "$steps/train_gmm.sh" --cmd "$cmd" --ctm "$exp/ali_model/ctm" "${grammar[@]}" "$data/train" "$exp/feats_$2" "$exp/gmm_$2"
  piped "$1" "$2" "--model=$model" "--type=$3" "|" nrem-decode --method=gmm "$exp/gmm_$2/model" ark:- ark,t:%OUT%
}

# after_enhancer LABEL METHOD
after_enhancer() {
  enhancer "$1" "$2"
  # The bursts of noise that are left pass for words, so words cost more.
  test=$results/enhance_$2/data recognizer "$1" "gmm_after_$2" --method=gmm --back-end=clean --penalty-gmm=150
}

# compensated LABEL METHOD
compensated() {
  piped "$1" "$2" "--model=$model" "|" nrem-compensate "--method=$2" "$model" ark:- ark:- "|" \
    nrem-decode --method=gmm --back-end=clean "$model" ark:- ark,t:%OUT%
}

# adapted LABEL METHOD FLAGS...
adapted() {
  piped "$1" "$2" "--model=$model" "|" nrem-decode-adapted "--method=$2" "${@:3}" "$model" ark:- ark,t:%OUT%
}

# detector LABEL NAME TOOL PIPE...: the pipe ends in voice activity on standard output.
detector() {
  "$steps/pipe.sh" "${jobs[@]}" --first "$3" --output scores "$test" "$results/$2" "${@:4}" "|" \
    nrem-score-vad "$data/$test_set/words.ctm" ark:- ">" %OUT%
  list_system "$1" "$2"
}

classical_systems() {
  "$steps/align.sh" "${jobs[@]}" "$data/train" "$model" "$exp/ali_model"
  on_features "MFCC" mfcc mfcc
  on_features "HFCC" hfcc hfcc
  on_features "PLP" plp plp
  on_features "RASTA-PLP" rasta rasta
  on_features "Weighted linear prediction" swlp swlp
  on_features "MVDR cepstra" mvdr mvdr
  on_features "PMCC" pmcc pmcc
  on_features "PMVDR" pmvdr pmvdr
  on_features "MIDA" mida mida
  on_features "Noise masking" nmask nmask
  on_features "Noise normalisation" nnorm nnorm
  on_features "Noise normalisation, varying SNR" varsnr nnorm --noise-gain=-1
  enhancer "Noisy input" none
  after_enhancer "Spectral subtraction" specsub
  after_enhancer "Wiener filter" wiener
  after_enhancer "OM-LSA" omlsa
  if $binaural; then
    after_enhancer "Delay-and-sum" delay-sum
    after_enhancer "Sidelobe canceller" gsc
    after_enhancer "Likelihood-maximising beamformer" limabeam
    after_enhancer "Binaural mask" binaural
    after_enhancer "Blind separation" bss
    after_enhancer "LMS, with the other ear for a reference" lms
  fi
  compensated "Vector Taylor series" vts
  compensated "Particle filter" vts-particle
  compensated "SPLICE" splice
  compensated "Histogram equalisation" heq
  compensated "Imputation, SNR mask" impute-snr
  compensated "Imputation, soft mask" impute-soft
  compensated "Imputation, learnt mask" impute-bayes
  compensated "Imputation, exemplar mask" impute-exemplar
  adapted "Parallel model combination" pmc
  adapted "Data-driven PMC" dpmc
  adapted "Bounded marginalisation" marginal
  if [ -f "$data/train_multi/wav.scp" ]; then
    nrem-subset-data --count 301 "$data/train_multi" "$exp/adapt/data"
    "$steps/make_feats.sh" "${jobs[@]}" --model "$model" "$exp/adapt/data" "$exp/adapt"
    local material=("--adapt-feats=scp:$exp/adapt/feats.scp" "--adapt-text=$exp/adapt/data/text")
    local folder
    for folder in "$data/train" "$exp/adapt/data" "$test"; do
      [ ! -f "$folder/utt2spk" ] || material+=("--utt2spk=$folder/utt2spk")
    done
    adapted "MAP adaptation" map "${material[@]}"
    adapted "MLLR" mllr "${material[@]}"
    adapted "Constrained MLLR" cmllr "${material[@]}"
    adapted "Eigenvoices" eigenvoice "${material[@]}"
  fi
  if [ -f "$data/$test_set/words.ctm" ]; then
    detector "Likelihood ratio" vad_lrt nrem-vad --method=lrt
    detector "Multiple observations" vad_mo_lrt nrem-vad --method=mo-lrt
    detector "Long-term spectral divergence" vad_ltsd nrem-vad --method=ltsd
    detector "Order statistics" vad_osf nrem-vad --method=osf
    detector "First pass" vad_exemplar nrem-compute-feats "--model=$model" "|" nrem-analyze --write-vad=ark:- "$model" ark:-
  fi
}
