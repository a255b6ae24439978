"""The GMM-HMM: aligner, baseline and back end."""
