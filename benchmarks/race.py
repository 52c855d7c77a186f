"""Times us against one peer on one problem, at matched accuracy."""

import multiprocessing
import os
import signal
from collections.abc import Callable
from dataclasses import dataclass, replace
from statistics import median
from typing import Any, TypeVar

from .problems import PROBLEMS, Problem, mean_mcp_objective, stationarity
from .solvers import PEERS, Peer, ours

Answer = TypeVar("Answer")
PEER_ACCURACY = 1e-3
SINGLE_ALPHA = 60  # its position on the path


@dataclass(frozen=True)
class Case:
    problem: str
    penalty: str
    peer: str
    is_single: bool = False


@dataclass(frozen=True)
class Outcome:
    """If the peer never got accurate enough, its time is a lower bound."""

    case: Case
    our_seconds: float
    our_stationarity: float
    peer_seconds: float
    peer_stationarity: float
    objectives: tuple[float, float] | None  # ours and the peer's, for MCP

    @property
    def is_bound(self) -> bool:
        return self.peer_stationarity > PEER_ACCURACY

    @property
    def ratio(self) -> float:
        return self.peer_seconds / self.our_seconds


@dataclass(frozen=True)
class Trial:
    seconds: float
    stationarity: float
    objective: float | None


def race(case: Case, seed: int, repeats: int, limit: float) -> Outcome:
    problem, peer = PROBLEMS[case.problem](seed), PEERS[case.peer]
    if case.is_single:
        problem = replace(problem, alphas=problem.alphas[[SINGLE_ALPHA]])
    peer.warm_up()
    trial = Trial(limit, float("inf"), None)
    for tol in peer.tolerances:
        attempt = _try_within(limit, peer, problem, case.penalty, tol)
        trial = replace(trial, seconds=limit) if attempt is None else attempt
        if attempt is None or trial.stationarity <= PEER_ACCURACY:
            break

    result = ours(problem, case.penalty)
    our_times, peer_times = [], []
    for _ in range(repeats):
        our_times.append(ours(problem, case.penalty).seconds)
        if trial.seconds < limit and sum(peer_times) < limit:
            peer_times.append(peer.solve(problem, tol).seconds)
    return Outcome(
        case,
        median(our_times),
        stationarity(problem, case.penalty, result),
        median(peer_times or [limit]),
        trial.stationarity,
        None if trial.objective is None else (mean_mcp_objective(problem, result), trial.objective),
    )


def _try_within(
    limit: float, peer: Peer, problem: Problem, penalty: str, tol: float
) -> Trial | None:
    def attempt() -> Trial:
        result = peer.solve(problem, tol)
        objective = mean_mcp_objective(problem, result) if penalty == "mcp" else None
        return Trial(result.seconds, stationarity(problem, penalty, result), objective)

    # The margin covers the untimed work: starting R, and measuring the accuracy.
    trial = within(limit + 8, attempt)
    return trial if trial is not None and trial.seconds < limit else None


def within(limit: float, call: Callable[[], Answer]) -> Answer | None:
    """Make the call in a child process, which is killed if it takes longer than `limit`."""

    def child(pipe: Any) -> None:
        os.setpgid(0, 0)  # so that R is killed along with it
        try:
            pipe.send(call())
        except Exception as error:
            pipe.send(error)

    context = multiprocessing.get_context("fork")
    receiver, sender = context.Pipe(duplex=False)
    process = context.Process(target=child, args=(sender,))
    process.start()
    try:
        answer = receiver.recv() if receiver.poll(limit) else None
    finally:
        if process.is_alive():
            os.killpg(process.pid, signal.SIGKILL)
        process.join()
    if isinstance(answer, Exception):
        raise answer
    return answer
