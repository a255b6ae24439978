# shellcheck shell=bash
# A private one-node Slurm on the loopback address, which ends with the calling script.

slurm_daemons=()

stop_slurm() {
  [ ${#slurm_daemons[@]} -eq 0 ] || kill "${slurm_daemons[@]}" 2>/dev/null || true
  [ ${#slurm_daemons[@]} -eq 0 ] || wait "${slurm_daemons[@]}" || true
  rm -rf "$slurm_dir"
}

start_slurm() {
  local host
  slurm_dir=$(mktemp -d)
  trap stop_slurm EXIT
  host=$(hostname -s)
  chmod 755 "$slurm_dir"
  mkdir "$slurm_dir/state" "$slurm_dir/spool"
  export SLURM_CONF=$slurm_dir/slurm.conf NREM_TEST_SLURM=1
  cat >"$SLURM_CONF" <<CONF
ClusterName=nrem
SlurmctldHost=$host(127.0.0.1)
SlurmctldPort=16817
SlurmdPort=16818
CommunicationParameters=NoCtldInAddrAny,NoInAddrAny
SlurmUser=root
AuthInfo=socket=$slurm_dir/munge.socket
StateSaveLocation=$slurm_dir/state
SlurmdSpoolDir=$slurm_dir/spool
SlurmctldPidFile=$slurm_dir/slurmctld.pid
SlurmdPidFile=$slurm_dir/slurmd.pid
ProctrackType=proctrack/linuxproc
TaskPlugin=task/none
MpiDefault=none
SelectType=select/cons_tres
SelectTypeParameters=CR_CPU
SchedulerParameters=batch_sched_delay=0
SlurmdParameters=config_overrides
NodeName=$host NodeAddr=127.0.0.1 CPUs=2 RealMemory=4000
PartitionName=main Nodes=$host Default=YES State=UP
CONF
  (umask 077 && head -c 1024 /dev/urandom >"$slurm_dir/munge.key")
  munged --foreground --force --key-file "$slurm_dir/munge.key" --socket "$slurm_dir/munge.socket" \
    --pid-file "$slurm_dir/munge.pid" --seed-file "$slurm_dir/munge.seed" &>"$slurm_dir/munge.log" &
  slurm_daemons+=($!)
  sleep 1
  slurmctld -D &>"$slurm_dir/slurmctld.log" &
  slurm_daemons+=($!)
  slurmd -D &>"$slurm_dir/slurmd.log" &
  slurm_daemons+=($!)
  for _ in {1..30}; do
    [ "$(sinfo --noheader --format %T 2>/dev/null)" != idle ] || return 0
    sleep 1
  done
  echo "Slurm did not start" >&2
  tail "$slurm_dir"/*.log >&2
  return 1
}
