# shellcheck shell=bash
# shellcheck disable=SC2034  # recipe.sh reads them
# The options that all recipes have. Source this before parse_options.sh.

# shellcheck source=utils/script.sh
. "$NREM_ROOT/utils/script.sh"

shared_options=${BASH_SOURCE[0]}

corpus=  # the whole corpus, as it is distributed
open=  # a folder of open recordings, laid out as docs/corpora.md says
work=  # where everything is written; by default, work in the recipe's folder
stage=0  # the first stage to run
stop_stage=9  # the last stage to run
nj=2  # parallel jobs
cmd=$NREM_CMD  # the job launcher
train_cmd=${NREM_TRAIN_CMD:-}  # the launcher for training, which needs more memory; --cmd by default
device=cpu  # cpu or cuda
test_set='test'  # test or dev
subset=0  # utterances to test in each condition; 0 is all
ali=  # Kaldi alignments of WORK/data/train, in place of our own
lang=  # the lang folder that goes with them
preset=default  # default, or a chapter of the thesis; see nrem-train --help
train_flags=  # for nrem-train, in one word: '--gaussians=4 --max-exemplars=20'
all=false  # also run the other exemplar recognisers, and the enhancers
classical=false  # also run the classical methods
metrics=si-sdr,sdr  # for the enhancers; pesq and stoi may be added
