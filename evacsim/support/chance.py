"""Random numbers. Each use has its own stream, so that changing one leaves the others alone."""

import enum

import numpy as np


class Stream(enum.IntEnum):
    EVACUEES = 0  # the first three are the roles of demand
    SHADOW = 1
    BACKGROUND = 2
    TRAITS = 3
    DAMAGE = 4
    BELIEFS = 5
    SEARCH = 6
    HABITS = 7
    MIXING = 8


def generator(seed: int, stream: int, *parts: int) -> np.random.Generator:
    """The random numbers for one use under one seed."""
    return np.random.default_rng(np.random.SeedSequence(seed, spawn_key=(stream, *parts)))
