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

status=0
sbatch --wait --quiet --export=ALL --job-name=nrem --output="${messages//%/%%}" --open-mode=append "${options[@]}" <<SCRIPT || status=$?
#!/usr/bin/env bash
$(declare -p command log variable is_array)
$(declare -f for_job run_job)
export OMP_NUM_THREADS=${num_threads:-1}
run_job "\$SLURM_ARRAY_TASK_ID"
SCRIPT

# A network file system can be slow to show what the nodes wrote.
for _ in {1..30}; do
  if ((status)) || check_logs 2>/dev/null; then break; fi
  sleep 2
done
check_logs || { echo "${0##*/}: Slurm's own messages are in $messages" >&2; exit 1; }
