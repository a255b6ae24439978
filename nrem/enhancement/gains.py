from nrem.arrays import Floats
def ratio_gains(speech, noise, magnitudes): return speech / (speech + noise + 1e-10)
wiener_gains = ratio_gains
