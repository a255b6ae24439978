# shellcheck shell=bash
# The job launcher, unless --cmd is given: run_local.sh, "run_slurm.sh --mem 2G", or Kaldi's run.pl or queue.pl.
export NREM_CMD=${NREM_CMD:-run_local.sh}
