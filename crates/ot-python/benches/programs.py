"""Runs unedited programs that call POT, with and without `sinkhorn.patch_pot()`.

`cargo xtask bench-pot` installs them and runs this. It fails if their results disagree.
"""

import argparse
import functools
import multiprocessing
import sys
import warnings
from collections.abc import Callable
from time import perf_counter

import numpy as np
import ot

import sinkhorn

#: A program's input is ready, and this runs it. It returns the numbers to compare.
Work = Callable[[], object]

#: The seconds inside POT's solvers. GraphRicciCurvature calls them in forked workers.
IN_SOLVERS = multiprocessing.Value("d", 0.0)


def time_solvers() -> None:
    """Wraps the names through which the programs reach POT's solvers."""

    def timed(solver: Callable) -> Callable:
        @functools.wraps(solver)
        def wrapper(*args: object, **kwargs: object) -> object:
            start = perf_counter()
            found = solver(*args, **kwargs)
            seconds = perf_counter() - start
            with IN_SOLVERS.get_lock():
                IN_SOLVERS.value += seconds
            return found

        return wrapper

    for module, name in (ot, "emd"), (ot, "emd2"), (ot.da, "emd"), (ot.da, "sinkhorn"):
        setattr(module, name, timed(getattr(module, name)))


def flow_matching(rng: np.random.Generator) -> Work:
    """The cost of the pairing of 60 minibatches of 256 points in 2-D."""
    import torch
    from torchcfm.optimal_transport import OTPlanSampler

    angles = np.pi / 4 * rng.integers(8, size=(60, 256))
    modes = 5 * np.stack([np.cos(angles), np.sin(angles)], -1)
    noise, data = torch.tensor(np.array([rng.normal(0 * modes), rng.normal(modes, 0.3)])).float()
    sampler = OTPlanSampler("exact")
    return lambda: [
        (sampler.get_map(x, y) * torch.cdist(x, y).square().numpy()).sum()
        for x, y in zip(noise, data, strict=True)
    ]


def word_movers(length: int, pairs: int, rng: np.random.Generator) -> Work:
    """Between texts of so many words, drawn by Zipf's law from 5,000 in 50 topics in 100-D."""
    from gensim.models import KeyedVectors

    words, vectors = [f"w{k}" for k in range(5000)], KeyedVectors(100)
    vectors.add_vectors(words, rng.normal(rng.choice(rng.normal(size=(50, 100)), len(words))))
    shares = 1 / np.arange(1, len(words) + 1)
    texts = rng.choice(words, (pairs, 2, length), p=shares / shares.sum()).tolist()
    return lambda: [vectors.wmdistance(*pair) for pair in texts]


def ricci_curvature(rng: np.random.Generator) -> Work:
    """Of each edge of a scale-free graph of 500 nodes."""
    import networkx
    from GraphRicciCurvature.OllivierRicci import OllivierRicci

    graph = networkx.barabasi_albert_graph(500, 5, seed=int(rng.integers(1 << 30)))

    def work() -> object:
        found = OllivierRicci(graph, method="OTD", proc=1).compute_ricci_curvature()
        return [curvature for _, _, curvature in found.edges(data="ricciCurvature")]

    return work


def persistence_diagrams(rng: np.random.Generator) -> Work:
    """The Wasserstein distance between two diagrams of 2,500 points."""
    from gudhi.wasserstein import wasserstein_distance

    births = rng.random((2, 2500))
    diagrams = np.stack([births, births + rng.exponential([[0.1], [0.12]], births.shape)], -1)
    return lambda: wasserstein_distance(*diagrams, order=2, internal_p=2)


def domain_adaptation(reg: float | None, rng: np.random.Generator) -> Work:
    """The mapped source, between domains of 2,000 points in three classes in 2-D."""
    from skada import EntropicOTMappingAdapter, OTMappingAdapter

    labels, domains = rng.integers(3, size=4000), np.repeat([1, -1], 2000)
    points = rng.normal(np.array([[0, 0], [4, 0], [2, 3]])[labels], 0.6)
    points[2000:] = points[2000:] @ [[0.9, 0.4], [-0.4, 0.9]] + 1
    labels[2000:] = -1
    adapter = EntropicOTMappingAdapter(reg) if reg else OTMappingAdapter(max_iter=10**7)
    return lambda: adapter.fit_transform(points, labels, sample_domain=domains)


#: Each program, and by how much the time inside the solvers should fall.
PROGRAMS: dict[str, tuple[Callable[[np.random.Generator], Work], int]] = {
    "torchcfm": (flow_matching, 2),
    "gensim-sentences": (functools.partial(word_movers, 15, 1500), 2),
    "gensim-articles": (functools.partial(word_movers, 600, 60), 2),
    "GraphRicciCurvature": (ricci_curvature, 2),
    "gudhi": (persistence_diagrams, 10),
    "skada-exact": (functools.partial(domain_adaptation, None), 10),
    "skada-entropic": (functools.partial(domain_adaptation, 1.0), 10),
}


def measure(work: Work) -> tuple[np.ndarray, float, float, bool]:
    """The result, the seconds in the solvers and in all, and whether every solve converged."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        IN_SOLVERS.value, start = 0.0, perf_counter()
        found = np.asarray(work())
        seconds = perf_counter() - start
    converged = not any("numItermax" in str(warning.message) for warning in caught)
    return found, IN_SOLVERS.value, seconds, converged


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("programs", nargs="*", help=f"by default all of {', '.join(PROGRAMS)}")
    names, agree = parser.parse_args().programs or list(PROGRAMS), True
    time_solvers()
    print("| Program | Solvers, POT | Patched | Gain | Target | Gain in all | Difference |")
    print("|---|---|---|---|---|---|---|")
    for name in names:
        prepare, target = PROGRAMS[name]
        work = prepare(np.random.default_rng(0))
        with sinkhorn.patch_pot():
            ours, inside, whole, converged = measure(work)
        theirs, peer_inside, peer_whole, peer_converged = measure(work)
        difference = abs(ours - theirs).max() / abs(theirs).max()
        agree &= converged and (difference < 1e-5 or not peer_converged)
        note = "" if peer_converged else ", POT did not converge"
        print(
            f"| {name} | {peer_inside:.3g} s | {inside:.3g} s | {peer_inside / inside:.1f} "
            f"| {target} | {peer_whole / whole:.1f} | {difference:.0e}{note} |",
            flush=True,
        )
    sys.exit(None if agree else "a patched program did not converge, or disagrees with POT")


if __name__ == "__main__":
    main()
