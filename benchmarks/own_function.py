"""One entropy, written in each of the ways that a user can write a function."""

import argparse
import time

import numpy as np

import pyomo_ksub as ks

from .common import bar, compile_for, outcome, per_type, require_agreement, sensor_codes, solve, table


def entropy_of(pairs: np.ndarray, readings: np.ndarray) -> float:
    times = readings.shape[1]
    keys = np.zeros(times, np.int64)
    for pair in pairs:
        for moment in range(times):
            keys[moment] = 3 * keys[moment] + readings[pair, moment]
    entropy, left = 0.0, times
    while left:  # count the first key's equals, and keep the others
        first, before, left = keys[0], left, 0
        for key in keys[:before]:
            keys[left], left = key, left + (key != first)
        entropy -= (before - left) / times * np.log((before - left) / times)
    return entropy


class PlainEntropy:
    def __init__(self, codes: np.ndarray) -> None:
        self.codes, self.seconds = codes, 0.0

    def __call__(self, sets: tuple[frozenset[int], ...]) -> float:
        started, keys = time.perf_counter(), np.zeros(len(self.codes), np.int64)
        for kind, members in enumerate(sets):
            for member in members:
                keys = 3 * keys + self.codes[:, member, kind]
        shares = np.unique(keys, return_counts=True)[1] / len(keys)
        entropy = -shares @ np.log(shares)
        self.seconds += time.perf_counter() - started
        return entropy


def compare(codes: np.ndarray, budget: int, limit: float) -> list[str]:
    _, n, k = codes.shape
    labels, plain = {"ground_set": range(n), "types": k, "monotone": True}, PlainEntropy(codes)
    compiled = ks.oracles.Compiled(entropy_of, codes.reshape(len(codes), -1).T, **labels)
    compile_for(compiled), compile_for(built_in := ks.oracles.Entropy(codes))
    ways = ks.KSubmodularObjective(oracle=plain, **labels), compiled, built_in
    results = [solve(per_type(oracle, budget), time_limit=limit) for oracle in ways]
    require_agreement(results, "own function")
    return [f"{n} motes, budget {budget}", *map(outcome, results), f"{results[0].seconds / plain.seconds:.2f}"]


def run(args: argparse.Namespace) -> str:
    rows = [compare(sensor_codes(100, n, 2, noise=0), n // 10, args.limit) for n in bar((40, 50), "own function")]
    return table(["2 types, 100 times", "plain Python", "`Compiled`", "built in", "plain: solve over function"], rows)
