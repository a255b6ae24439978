# shellcheck shell=bash
# What every step uses. A step sources this, through steps/start.sh, and then parse_options.sh.

# shellcheck source=utils/venv.sh
. "$(dirname "$(readlink -f "${BASH_SOURCE[0]}")")/venv.sh"
# shellcheck source=utils/script.sh
. "$NREM_ROOT/utils/script.sh"

# A launcher has bash parse its command again. This spells any path so that it comes through whole.
one_word() {
  if [[ $1 =~ ^[[:alnum:]_./+-]+$ ]]; then
    echo "$1"
  else
    echo "\$'$(printf %s "$1" | od -An -v -tx1 | tr -d ' \n' | sed 's/../\\x&/g')'"
  fi
}

# A launcher replaces the job variable everywhere, so it must not occur in the paths.
job_variable() {
  local name=JOB
  while [[ $* == *$name* ]]; do name+=X; done
  echo "$name"
}

# Set `launcher` to $cmd, with the flags for the step's `device` and `num_threads`.
# shellcheck disable=SC2154
choose_launcher() {
  read -ra launcher <<<"$cmd"
  [ ! -f "$cmd" ] || launcher=("$cmd")
  [ "${device:-cpu}" = cpu ] || launcher+=(--gpu 1)
  # run_local.sh shares out all the cores by itself.
  if [[ ${num_threads:-} && $cmd != *run_local.sh* && $cmd != *--num-threads* ]]; then
    launcher+=(--num-threads "$num_threads")
  fi
}

# run_jobs DIR COUNT COMMAND...: run the jobs that are not done yet, through $cmd.
# The caller sets the arrays `inputs` and `outputs`; a --config or --grammar is an input too.
# There and in COMMAND, %JOB% is the job's number.
# shellcheck disable=SC2154
run_jobs() {
  local dir=$1 count=$2 job pending=() launcher name stamp word previous='' configs=()
  shift 2
  for word; do
    [[ ! $word =~ ^--(config|grammar)= ]] || configs+=("${word#*=}")
    [[ ! $previous =~ ^--(config|grammar)$ ]] || configs+=("$word")
    previous=$word
  done
  local once=(--inputs "${inputs[@]}" "${configs[@]}" --outputs "${outputs[@]}" --stamp "$dir/log/%JOB%.done" -- "$@")
  mkdir -p "$dir/log"
  for stamp in "$dir"/log/*.done; do # left by a run with more jobs
    [[ ! ${stamp##*/} =~ ^([0-9]+) ]] || ((BASH_REMATCH[1] <= count)) || rm "$stamp"
  done
  for ((job = 1; job <= count; job++)); do
    once.py --check "${once[@]//%JOB%/$job}" || pending+=("$job")
  done
  if [ ${#pending[@]} -eq 0 ]; then
    echo "${0##*/}: $dir is up to date" >&2
    return
  fi
  # The command goes into a script, so that no launcher's quoting can change it.
  cat >"$dir/log/job.sh" <<SCRIPT
cd $(printf %q "$PWD") || exit
export PATH=$(printf %q "$PATH") NREM_VENV=$(printf %q "$NREM_VENV")
share=\$((\$(getconf _NPROCESSORS_ONLN) / $count))
export OMP_NUM_THREADS=\${OMP_NUM_THREADS:-\${SLURM_CPUS_PER_TASK:-\$((share > 1 ? share : 1))}}
$(declare -p once)
exec once.py "\${once[@]//%JOB%/\$1}"
SCRIPT
  echo "${0##*/}: running ${#pending[@]} of $count jobs in $dir" >&2
  choose_launcher
  name=$(job_variable "$PWD" "$dir")
  if ! "${launcher[@]}" "$name=${pending[0]}:${pending[-1]}" "$dir/log/$name.log" bash "$(one_word "$dir/log/job.sh")" "$name"; then
    for job in "${pending[@]}"; do
      [ -e "$dir/log/$job.done" ] || { grep -a -E '^(ERROR|WARNING)' "$dir/log/$job.log" 2>/dev/null || true; } | tail -n 3 >&2
      [ -e "$dir/log/$job.done" ] || echo "${0##*/}: job $job did not finish; see $dir/log/$job.log" >&2
    done
    exit 1
  fi
  for job in "${pending[@]}"; do
    { grep -a '^WARNING' "$dir/log/$job.log" || true; } | sed -n 1,10p >&2
  done
}

# run_split DATA DIR COMMAND...: the same for each of $nj parts of a data dir, in DIR/split/%JOB%.
# Each output, named NAME.%JOB%, is then joined into NAME. So the result does not depend on $nj.
# It sets `job_count`, which is less than $nj if the utterances are fewer.
# shellcheck disable=SC2154
run_split() {
  local data=$1 dir=$2 output job parts
  shift 2
  for output in "${outputs[@]}"; do rm -f "${output%.%JOB%}"; done
  job_count=$(nrem-split-data "$data" "$nj" "$dir/split")
  inputs+=("$dir/split/%JOB%")
  run_jobs "$dir" "$job_count" "$@"
  for output in "${outputs[@]}"; do
    [[ $output == *.%JOB% ]] || continue
    parts=()
    for ((job = 1; job <= job_count; job++)); do parts+=("${output//%JOB%/$job}"); done
    cat "${parts[@]}" >"${output%.%JOB%}.partial"
    mv "${output%.%JOB%}.partial" "${output%.%JOB%}"
  done
}

# has_only_features DATA
has_only_features() {
  [ ! -f "$1/wav.scp" ] && [ -f "$1/feats.scp" ]
}

# segments_option DATA DIR: set `segments` to the flag that a job needs for its part, if any.
# shellcheck disable=SC2034
segments_option() {
  segments=()
  [ ! -f "$1/segments" ] || segments=("--segments=$2/split/%JOB%/segments")
}
