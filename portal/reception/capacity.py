"""How many of PostgreSQL's connections `chosei serve` may hold. A bid that finds none left fails."""

from contracts.common import side_main
from portal.reception.lanes import THREADS

SPARE = 15  # for Celery, commands and the database's own administrators
# The lanes, the side process with its scheduler, the readiness check and the retrying of kept bids.
_BESIDE = sum(THREADS.values()) + sum(side_main.THREADS.values()) + 3


def connections_for(workers: int, threads: int) -> int:
    return workers * (threads + _BESIDE) + SPARE


def workers_within(connections: int, threads: int) -> int:
    return max(1, (connections - SPARE) // (threads + _BESIDE))
