# shellcheck shell=bash
# The job launcher, unless --cmd is given: run_local.sh, run_slurm.sh, or Kaldi's run.pl or queue.pl.
export NREM_CMD=${NREM_CMD:-run_local.sh}
# The launcher for training. Empty: the same.
export NREM_TRAIN_CMD=${NREM_TRAIN_CMD:-}
# What jobs ask for with --corpus, unless their launcher has its own --mem. docs/performance.md has
# the peaks that were measured at this corpus's size.
export NREM_JOB_MEMORY=${NREM_JOB_MEMORY:-2G}
export NREM_TRAIN_MEMORY=${NREM_TRAIN_MEMORY:-8G}
