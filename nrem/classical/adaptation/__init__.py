"""Moving the GMM towards the noise or the speaker.

pmc and dpmc follow the survey's review of model compensation, and the rest its review of
adaptation. MAP adaptation is `nrem.gmm.mixtures.adapt_means`, which training uses too.
"""
