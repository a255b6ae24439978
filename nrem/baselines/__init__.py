"""The classical methods of `frontend`, fitted to a model and run on whole utterances."""
