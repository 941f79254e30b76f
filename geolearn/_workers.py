"""Work on a stream of pieces, in threads and in bounded memory."""

from collections import deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from typing import Any

import torch

# While one piece is in a stage that uses a single core, the other fills the rest.
_PIECES_AT_ONCE = 2


def in_order(work: Callable[[Any], Any], pieces: Iterable[Any]) -> Iterator[Any]:
    """`work(piece)` for each. The pieces themselves are drawn in the caller's thread."""
    threads = torch.get_num_threads()
    workers = min(_PIECES_AT_ONCE, threads)
    pending: deque[Future[Any]] = deque()
    with ThreadPoolExecutor(
        workers, initializer=torch.set_num_threads, initargs=(threads,)
    ) as pool:
        for piece in pieces:
            pending.append(pool.submit(work, piece))
            if len(pending) == workers:
                yield pending.popleft().result()
        while pending:
            yield pending.popleft().result()
