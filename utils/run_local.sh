#!/usr/bin/env bash
# Runs jobs on this machine, at most one to a core, and gives each its share of the threads.
set -euo pipefail
# shellcheck source=utils/launcher.sh
. "$(dirname "$(readlink -f "$0")")/launcher.sh"

# GNU nproc would obey these, but they limit the threads of a job, not the number of jobs.
cores=$(env -u OMP_NUM_THREADS -u OMP_THREAD_LIMIT nproc 2>/dev/null || getconf _NPROCESSORS_ONLN)
at_once=${max_jobs_run:-$((cores / ${num_threads:-1}))}
((at_once <= last - first + 1)) || at_once=$((last - first + 1))
((at_once >= 1)) || at_once=1
share=$((cores > at_once ? cores / at_once : 1))
if [[ ${OMP_NUM_THREADS:-} =~ ^[1-9][0-9]*$ ]] && ((OMP_NUM_THREADS < share)); then
  share=$OMP_NUM_THREADS
fi
export OMP_NUM_THREADS=${num_threads:-$share}

# Each job gets a process group, so that stopping the launcher stops all that it started.
set -m
trap 'for job in $(jobs -p); do kill -- "-$job" 2>/dev/null || true; done; exit 130' INT TERM HUP
clear_logs
for ((job = first; job <= last; job++)); do
  while (($(jobs -rp | wc -l) >= at_once)); do wait -n || true; done
  run_job "$job" </dev/null &
done
wait
check_logs
