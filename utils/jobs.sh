# shellcheck shell=bash
# What every step uses. A step sources this first, and then parse_options.sh.

# shellcheck source=utils/venv.sh
. "$(dirname "$(readlink -f "${BASH_SOURCE[0]}")")/venv.sh"

# A launcher has bash parse its command again. This spells any path so that it comes through whole.
one_word() {
  if [[ $1 =~ ^[[:alnum:]_./+-]+$ ]]; then
    echo "$1"
  else
    echo "\$'$(printf %s "$1" | od -An -v -tx1 | tr -d '\n' | sed -E 's/ +([0-9a-f])/\\x\1/g')'"
  fi
}

# run_jobs DIR COUNT COMMAND...: run the jobs that are not done yet, through $cmd.
# The caller sets the arrays `inputs` and `outputs`; a --config file counts as an input too.
# There and in COMMAND, %JOB% is the job's number.
# shellcheck disable=SC2154
run_jobs() {
  local dir=$1 count=$2 job pending=() launcher stamp word previous='' configs=()
  shift 2
  for word; do
    [[ $word != --config=* ]] || configs+=("${word#*=}")
    [[ $previous != --config ]] || configs+=("$word")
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
  read -ra launcher <<<"$cmd"
  [ ! -f "$cmd" ] || launcher=("$cmd")
  [ "${device:-cpu}" = cpu ] || launcher+=(--gpu 1)
  if ! "${launcher[@]}" "JOB=${pending[0]}:${pending[-1]}" "$dir/log/JOB.log" bash "$(one_word "$dir/log/job.sh")" JOB; then
    for job in "${pending[@]}"; do
      [ -e "$dir/log/$job.done" ] || { grep -a -E '^(ERROR|WARNING)' "$dir/log/$job.log" || true; } | tail -n 3 >&2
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
# shellcheck disable=SC2154
run_split() {
  local data=$1 dir=$2 count output job parts
  shift 2
  for output in "${outputs[@]}"; do rm -f "${output%.%JOB%}"; done
  count=$(nrem-split-data "$data" "$nj" "$dir/split")
  inputs+=("$dir/split/%JOB%")
  run_jobs "$dir" "$count" "$@"
  for output in "${outputs[@]}"; do
    [[ $output == *.%JOB% ]] || continue
    parts=()
    for ((job = 1; job <= count; job++)); do parts+=("${output//%JOB%/$job}"); done
    cat "${parts[@]}" >"${output%.%JOB%}.partial"
    mv "${output%.%JOB%}.partial" "${output%.%JOB%}"
  done
}

# segments_option DATA DIR: set `segments` to the flag that a job needs for its part, if any.
# shellcheck disable=SC2034
segments_option() {
  segments=()
  [ ! -f "$1/segments" ] || segments=("--segments=$2/split/%JOB%/segments")
}
