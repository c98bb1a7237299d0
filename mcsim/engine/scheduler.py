"""Keeps a pool busy with the chunks of some points, and adds up what comes back in chunk order."""

from collections import deque
from collections.abc import Callable, Generator
from contextlib import closing, suppress
from queue import Empty, SimpleQueue
from typing import Any

from mcsim.engine.chunk import Chunk
from mcsim.engine.point import Point
from mcsim.engine.pool import Job, Pool
from mcsim.engine.sampler import UNDECIDED

Watcher = Callable[[Point], None]
_HEARTBEAT = 0.1  # seconds


class _Turn:
    """A point's time on the pool."""

    def __init__(self, point: Point) -> None:
        self.point = point
        self.jobs: deque[tuple[list[Chunk], Job]] = deque()
        point.review()

    def next_chunks(self, grain: float) -> list[Chunk]:
        """About `grain` seconds of chunks from beyond those under way; none if they might be of no use."""
        point, tally = self.point, self.point.progress.tally
        if point.over or (self.jobs and point.progress.estimator in UNDECIDED):
            return []
        first = self.jobs[-1][0][-1].first + self.jobs[-1][0][-1].trials if self.jobs else tally.trials
        expected = point.measurement.expected_trials
        if self.jobs and first >= expected:
            return []
        more = min(grain * tally.trials / (tally.seconds or 1), expected - first)
        chunks, end = [], min(first + max(more, 1), point.goal.trials, point.pause_at)
        while first < end:
            chunks.append(point.chunk(first))
            first += chunks[-1].trials
        return chunks

    def collect(self) -> None:
        """Take in what has come back in order."""
        while self.jobs and self.jobs[0][1].done():
            for outcome in self.jobs.popleft()[1].result():
                self.point.add(outcome)
                if self.point.over or not self.point.progress.tally.trials:  # done, or starting over
                    return self.cancel()

    def cancel(self) -> None:
        while self.jobs:
            self.jobs.pop()[1].cancel()


def run_points(
    pool: Pool, next_point: Callable[[bool], Point | None]
) -> Generator[tuple[Point, bool], None, None]:
    """Run points until there is none under way and `next_point` has no more.

    Its argument says that the points under way can use no more workers, so that any work is welcome.
    Yields a point, and whether its turn is over, at least ten times a second. The outcome does not
    depend on the pool: chunks that ran ahead of a stop are thrown away.
    """
    turns: list[_Turn] = []
    returned: SimpleQueue[Any] = SimpleQueue()

    def submit(turn: _Turn) -> bool:
        if chunks := turn.next_chunks(pool.grain):
            turn.jobs.append((chunks, job := pool.submit(turn.point.sampler, chunks)))
            job.add_done_callback(returned.put)
        return bool(chunks)

    def begin(point: Point | None) -> bool:
        if point:
            turns.append(turn := _Turn(point))
            submit(turn)
        return bool(point)

    def add_work() -> bool:
        return (
            begin(next_point(False))
            or any(submit(turn) for turn in sorted(turns, key=lambda turn: len(turn.jobs)))
            or begin(next_point(True))
        )

    try:
        while True:
            for turn in turns:
                if not turn.jobs:
                    submit(turn)
            while sum(len(turn.jobs) or 1 for turn in turns) < pool.width() and add_work():
                pass
            if not turns:
                return
            if all(turn.jobs for turn in turns):
                with suppress(Empty):
                    returned.get(timeout=_HEARTBEAT)
            for turn in turns.copy():
                turn.collect()
                if over := turn.point.over:
                    turn.cancel()
                    turns.remove(turn)
                yield turn.point, over
    finally:
        for turn in turns:
            turn.cancel()


def run_point(pool: Pool, point: Point, watch: Watcher | None = None) -> None:
    """Run one point to its goal."""
    waiting = [point]
    with closing(run_points(pool, lambda _: waiting.pop() if waiting else None)) as updates:
        for _ in updates:
            if watch:
                watch(point)
