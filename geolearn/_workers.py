"""Work on a stream of pieces, in threads and in bounded memory."""

from collections import deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from typing import Any

import torch

from geolearn.ops._stopping import Stop

# While one piece is in a stage that uses a single core, the other fills the rest.
_PIECES_AT_ONCE = 2


def in_order(work: Callable[[Any], Any], pieces: Iterable[Any]) -> Iterator[Any]:
    """`work(piece)` for each. The pieces themselves are drawn in the caller's thread."""
    threads = torch.get_num_threads()
    workers = min(_PIECES_AT_ONCE, threads)
    pending: deque[Future[Any]] = deque()
    stop = Stop()

    def start() -> None:
        torch.set_num_threads(threads)
        stop.obey()

    with ThreadPoolExecutor(workers, initializer=start) as pool:
        try:
            for piece in pieces:
                pending.append(pool.submit(work, piece))
                if len(pending) == workers:
                    yield pending.popleft().result()
            while pending:
                yield pending.popleft().result()
        finally:
            # After Ctrl-C or an error, the pool would else wait for a long solve.
            stop.set()
