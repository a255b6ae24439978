# shellcheck shell=bash
# The job launcher, unless --cmd is given: run_local.sh, "run_slurm.sh --mem 2G", or Kaldi's run.pl or queue.pl.
export NREM_CMD=${NREM_CMD:-run_local.sh}
# Training needs more memory than decoding, as in "run_slurm.sh --mem 8G". Empty: the same launcher.
export NREM_TRAIN_CMD=${NREM_TRAIN_CMD:-}
