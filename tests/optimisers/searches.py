"""A search without the simulations that end the command."""

import contextlib

from evacsim.optimisers.search import Limits, Search, Stop
from evacsim.support.journal import Journal
from evacsim.support.timing import stopwatch
from evacsim.support.workers import Workers


def searched(problem, evaluations):
    with Workers(problem, 1, None) as pool:
        journal = Journal(None, afresh=True)
        search = Search(problem, Limits(evaluations), pool, journal, lambda *_: None, stopwatch())
        with contextlib.suppress(Stop):
            problem.search(search)
    return search
