"""The thesis's settings, chapter by chapter and corpus by corpus, as flags."""

# Fusion for a model with no network, fitted on the open digits' and commands' dev sets.
WITHOUT_NETWORK: dict[str, object] = {
    "penalty_fusion": "18,27,13",
    "silence_fusion": "0.6,-0.15,0.03",
    "weight_nrem": "1.8,1.5,0.4",
    "weight_sc": "0.9,0.4,0.1",
    "weight_gmm": "0.035,0.09,0.08",
    "weight_fe_gmm": "0.15,0.06,0",
    "weight_clean_gmm": "0,0,0.4",
    "least_evidence": "50,45,20",
}

_PUBLISHED = {
    "dnn_steps": 0,
    "default_method": "nrem",
    "cepstral_share": "0,0,0",
    "nn_input": "plain",
    "gathered_noise": 0,
    "recall": False,
    "votes_nrem": "0,0,0",
    "first_one_voice": 0,
    "unit": "half-word",
    "hop": 1,
    "stretch": 0,
    "basis_cut": "unit",
    "first_hop": 1,
    "first_beta": 0,
    "first_sparsity": "2,1.75",
    "first_relative_sparsity": False,
    "first_algorithm": "multiplicative",
    "first_iterations": 300,
    "first_relaxation": 1.75,
    "first_projection": 0.008,
    "first_floor": 1e-6,
    "first_leak": 0,
    "first_equalize": False,
    "alpha": "1,1",
    "relaxation": 1.75,
    "projection": 0.008,
    "drop": 0,
    "tolerance": 0,
    "normalize_costs": True,
    "floor": 1e-6,
    "level_cost": 0,
    "penalty_nrem": "0,0,0",
    "pause_nrem": 0,
    "silence_nrem": "0,0,0",
}
_AURORA2 = (
    _PUBLISHED
    | {
        "num_mel_bins": 23,
        "min_length": 8,
        "max_length": 40,
        "max_exemplars": 2000,
        "silence_lengths": "8,40",
        "silence_exemplars": 30,
        "basis_length": 15,
        "basis_atoms": 2200,
        "first_noise": "sampled,edges",
        "first_sampled_atoms": 400,  # so 8,000 in all: ten from each of 800 sequences, or more from fewer
        "cell_noise": "sniffed,active",
        "active_sequences": 0,
        "iterations": 100,
        "silence": "compensate",
    }
)
_CHIME2 = _PUBLISHED | {
    "num_mel_bins": 26,
    "min_length": 4,
    "shorten": 1,
    "max_exemplars": 50,
    "silence_exemplars": 0,
    "per_speaker": True,
    "basis_length": 25,
    "basis_atoms": 2550,
    "basis_cut": "word",
    "first_noise": "context",
    "first_context_atoms": 5,
    "iterations": 25,
    "silence": "offsets",
}
_CHIME2_KL = {"beta": "0,0", "speech_sparsity": "1.75,1.75", "noise_sparsity": "3,3"}
_CHIME2_SELECTION = _CHIME2 | {
    "max_length": 40,
    "cell_noise": "sniffed,active",
    "sniffed_atoms": 200,
    "active_sequences": 2,
}

PRESETS: dict[str, dict[str, object]] = {
    "default": {},
    "aurora2-ch5": _AURORA2
    | {
        "norm": 3,
        "beta": "0,0",
        "balance_indicator": True,
        "schedule": "0,1",
        "speech_sparsity": "0,8",
        "noise_sparsity": "0,2.4",
    },
    # Equation 7.6: beta = 2 s - 0.55, between -0.5 and 0.25.
    "aurora2-ch7": _AURORA2 | {"beta": "-0.5,0.25", "schedule": "0.025,0.4"},
    "chime2-ch5": _CHIME2
    | _CHIME2_KL
    | {"max_length": 45, "cell_noise": "sniffed", "sniffed_atoms": 400},
    "chime2-ch6": _CHIME2_SELECTION | _CHIME2_KL,
    # Equations 7.7 and 7.8: alpha = 7.5 s - 5.75, between -3.5 and -0.5, and beta = 0.5 - alpha.
    "chime2-ch7": _CHIME2_SELECTION | {"alpha": "-3.5,-0.5", "beta": "4,1", "schedule": "0.3,0.7"},
}
