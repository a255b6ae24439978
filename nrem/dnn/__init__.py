"""The network: a small one that learns from endless sums of speech and noise examples."""
