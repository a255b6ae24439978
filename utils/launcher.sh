# shellcheck shell=bash
# shellcheck disable=SC2034  # the variables are for the launchers that source this
# What the launchers share. They are called as Kaldi's are:
#   LAUNCHER [--mem 2G] [--num-threads N] [--gpu 1] [--max-jobs-run N] [JOB=1:N] log.JOB.log command...

mem='' num_threads='' gpu=0 max_jobs_run='' variable=JOB first=1 last=1 is_array=false

refuse() {
  echo "${0##*/}: $*" >&2
  exit 2
}

while [ $# -gt 0 ]; do
  case $1 in
    --mem | --num-threads | --gpu | --max-jobs-run)
      [ $# -ge 2 ] || refuse "$1 needs a value"
      name=${1#--}
      printf -v "${name//-/_}" %s "$2"
      shift 2 ;;
    -*) refuse "unknown option $1" ;;
    *)
      [[ $1 =~ ^([A-Za-z_]+)=([0-9]+)(:([0-9]+))?$ ]] || break
      variable=${BASH_REMATCH[1]} first=${BASH_REMATCH[2]} last=${BASH_REMATCH[4]:-${BASH_REMATCH[2]}} is_array=true
      shift ;;
  esac
done
[ $# -ge 2 ] || refuse "usage: [options] [JOB=1:N] log.JOB.log command..."
((1 <= first && first <= last)) || refuse "jobs cannot run from $first to $last"
[[ $first == "$last" || $1 == *$variable* ]] || refuse "the log's name needs $variable in it"
log=$1
shift

# bash parses the joined command, so a quoted '|' is a pipe. A word with spaces stays one word.
command=''
for word; do
  if [[ -n $word && $word != *[[:space:]]* ]]; then
    command+="$word "
  elif [[ $word == *\"* ]]; then
    command+=$(printf "'%s' " "$word")
  else
    command+=$(printf '"%s" ' "$word")
  fi
done

for_job() {
  if $is_array; then echo "${2//$variable/$1}"; else echo "$2"; fi
}

run_job() {
  local line status=0
  line=$(for_job "$1" "$command")
  {
    echo "# $line"
    bash -o pipefail -c "$line" || status=$?
    printf '\n# Ended with status %d\n' $status
  } >"$(for_job "$1" "$log")" 2>&1
  return $status
}

clear_logs() {
  local job
  for ((job = first; job <= last; job++)); do
    mkdir -p "$(dirname "$(for_job "$job" "$log")")"
    rm -f "$(for_job "$job" "$log")"
  done
}

# A job that was killed never writes its last line, so it counts as failed too.
check_logs() {
  local job path status=0
  for ((job = first; job <= last; job++)); do
    path=$(for_job "$job" "$log")
    if [ "$(tail -n 1 "$path" 2>/dev/null)" != "# Ended with status 0" ]; then
      echo "${0##*/}: job $job failed; see $path" >&2
      status=1
    fi
  done
  return $status
}
