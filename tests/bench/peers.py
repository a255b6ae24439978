"""Other people's solvers of the same problem: KL updates with a fixed dictionary."""

import warnings


def scikit_learn(windows, atoms, iterations):
    from sklearn.decomposition import non_negative_factorization

    options = {"solver": "mu", "beta_loss": "kullback-leibler", "max_iter": iterations, "tol": 0}
    with warnings.catch_warnings(action="ignore"):
        return non_negative_factorization(
            windows, H=atoms, n_components=len(atoms), update_H=False, **options
        )[0]


def torchnmf(windows, atoms, iterations):
    import torch
    from torchnmf.nmf import NMF

    torch.set_num_threads(1)
    torch.set_flush_denormal(True)  # or its shrinking weights slow it down
    try:
        fixed, start = torch.from_numpy(atoms.T), torch.ones(len(windows), len(atoms))
        factors = NMF(W=fixed, H=start, trainable_W=False)
        factors.fit(torch.from_numpy(windows), beta=1, tol=-float("inf"), max_iter=iterations)
    finally:
        torch.set_flush_denormal(False)
    return factors.H.detach().numpy()


PEERS = {"scikit-learn": scikit_learn, "torchnmf": torchnmf}
