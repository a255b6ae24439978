"""Sets of utterances: Kaldi's data dirs, and folders of recordings."""
