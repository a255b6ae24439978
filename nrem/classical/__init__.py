"""The classical methods that exemplar matching is compared with.

nrem/settings/classical.py has their names. Each family is a folder, with its methods' modules,
and has one module here that turns a name into something to call:

    features/                     extractors.py     nrem-compute-feats
    suppression/, microphones/    enhancers.py      nrem-enhance
    compensation/                 compensators.py   nrem-compensate
    adaptation/                   adapted.py        nrem-decode-adapted
    missing_data/                 both of those
    activity/                     detectors.py      nrem-vad

"The survey" is Palomäki, Remes and Kurimo (eds.), seminar reviews on noise robust ASR, TKK, 2009.
Each of its reviews numbers its own equations, so each folder says which review it follows.

scipy.signal, scipy.optimize and pyroomacoustics are slow to import, so they are imported in the
functions that use them.
"""
