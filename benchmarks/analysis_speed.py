"""Time the analyses of a study of 20 birds and 100,000 fixes, once their code is compiled.

Usage: python benchmarks/analysis_speed.py
"""

import timeit

import numpy as np

import trackhmm

birds = trackhmm.simulate(tracks=20, fixes=5000)
birds["wind"] = np.random.default_rng(0).gamma(3, 2, len(birds) // 20).repeat(20)
covariates = ["hour", "smooth(wind)"]
plain, driven = trackhmm.fit(birds, 3), trackhmm.fit(birds, 3, covariates=covariates)
labelled = plain.label(birds)
WORK = {
    "`fit`, with no covariate": lambda: trackhmm.fit(birds, 3),
    "`fit`, with the hour and a curve": lambda: trackhmm.fit(birds, 3, covariates=covariates),
    "`compare` of those two": lambda: trackhmm.compare(birds, 3, covariates=covariates),
    "`transitions`": lambda: driven.transitions("wind"),
    "`intervals`": lambda: plain.intervals(birds),
    "`budget` across the birds": lambda: trackhmm.budget(labelled, across="track"),
    "`check`, with its simulations": lambda: driven.check(birds),
    "`simulate`": lambda: driven.simulate(tracks=20, fixes=5000),
}

print("| Work, on 20 birds and 100,000 fixes | Time |\n|---|---|")
for name, work in WORK.items():
    print(f"| {name} | {min(timeit.repeat(work, number=1, repeat=2)):.2g} s |")
