#!/usr/bin/env bash
# Runs jobs as one Slurm job array, and waits for it. sbatch takes the partition, the account and
# the time limit from its own variables, such as SBATCH_PARTITION.
set -euo pipefail
# shellcheck source=utils/launcher.sh
. "$(dirname "$(readlink -f "$0")")/launcher.sh"

command -v sbatch >/dev/null || refuse "sbatch is not on the PATH"
options=(--array="$first-$last${max_jobs_run:+%$max_jobs_run}" --cpus-per-task="${num_threads:-1}")
[ -z "$mem" ] || options+=(--mem="$mem")
[ "$gpu" = 0 ] || options+=(--gres="gpu:$gpu")
clear_logs
messages=$(dirname "$(for_job "$first" "$log")")/slurm.out

receipt=$(mktemp) # sbatch prints the array's number here, and then waits for it
trap 'rm -f "$receipt"' EXIT

cancel() {
  local waiting
  waiting=$(jobs -rp)
  for _ in {1..50}; do # the signal may have come while sbatch was submitting
    if [ -s "$receipt" ] || [ -z "$(jobs -rp)" ]; then break; fi
    sleep 0.2
  done
  if IFS=';' read -r array cluster <"$receipt"; then
    scancel ${cluster:+"--clusters=$cluster"} "$array" || true
  fi
  [ -z "$waiting" ] || kill "$waiting" 2>/dev/null || true
  exit 130
}
trap cancel INT TERM HUP

# In the background, since bash runs no trap while it waits for a command in the foreground.
sbatch --wait --parsable --export=ALL --job-name=nrem --output="${messages//%/%%}" --open-mode=append "${options[@]}" >"$receipt" <<SCRIPT &
#!/usr/bin/env bash
$(declare -p command log variable is_array)
$(declare -f for_job run_job)
export OMP_NUM_THREADS=${num_threads:-1}
run_job "\$SLURM_ARRAY_TASK_ID"
SCRIPT
status=0
wait $! || status=$?
((!status)) || [ -s "$receipt" ] || refuse "sbatch did not take the jobs, so they have no logs"

# A network file system can be slow to show what the nodes wrote.
for _ in {1..30}; do
  if ((status)) || check_logs 2>/dev/null; then break; fi
  sleep 2
done
check_logs || { echo "${0##*/}: Slurm's own messages are in $messages" >&2; exit 1; }
