import numpy as np
def channel_gains(observed, tape): return np.ones(observed.shape[1], np.float32)
