"""Time the paper's estimator, the default and the posteriors, beside hmmlearn on the same data."""

import logging
import tracemalloc
from collections.abc import Callable
from time import perf_counter

import numpy as np
from hmmlearn.hmm import GaussianHMM

from trackhmm import NonparametricHMM
from trackhmm.model.simulation import simulate_paper


def seconds(work: Callable[[], object], repeats: int = 3) -> float:
    """The best of a few runs, which also leaves out compilation."""
    times = []
    for _ in range(repeats):
        start = perf_counter()
        work()
        times.append(perf_counter() - start)
    return min(times)


def peak_megabytes(work: Callable[[], object]) -> float:
    """The most that Python and NumPy hold at once for `work`."""
    tracemalloc.start()
    work()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return peak / 1e6


def main() -> None:
    logging.getLogger("hmmlearn").setLevel(logging.ERROR)
    small, large = simulate_paper(1_000_000)[0], simulate_paper(10_000_000)[0]
    ours = NonparametricHMM.from_preset("paper", 3)
    peer = GaussianHMM(3, n_iter=1, tol=-np.inf, implementation="scaling", random_state=0)
    # hmmlearn's own start, by k-means, is left out of its time.
    peer.fit(small[:, None]).set_params(n_iter=50, init_params="")
    peer.monitor_.n_iter = peer.n_iter

    fit, baseline = (
        seconds(lambda: ours.fit(small), 5),
        seconds(lambda: peer.fit(small[:, None]), 1),
    )
    print(f"Paper preset, n = 1,000,000: {fit:.2f} s")
    rounds = peer.monitor_.iter
    print(f"  {rounds} EM rounds of hmmlearn: {baseline:.1f} s, {baseline / fit:.0f} times as long")

    default = seconds(lambda: NonparametricHMM(3).fit(small))
    print(f"Default, n = 1,000,000: {default:.1f} s")
    print(f"  hmmlearn: {baseline / default:.1f} times as long")

    large_fit = seconds(lambda: ours.fit(large))
    memory = peak_megabytes(lambda: ours.fit(large))
    print(f"Paper preset, n = 10,000,000: {large_fit:.2f} s, {large_fit / fit:.1f} times as long")
    print(f"  memory: {memory:.0f} MB at most, beside {large.nbytes / 1e6:.0f} MB of observations")

    decoding = seconds(lambda: ours.predict_proba(large))
    baseline = seconds(lambda: peer.predict_proba(large[:, None]))
    print(f"Posteriors, n = 10,000,000: {decoding:.2f} s")
    print(f"  hmmlearn: {baseline:.2f} s, {baseline / decoding:.1f} times as long")


if __name__ == "__main__":
    main()
