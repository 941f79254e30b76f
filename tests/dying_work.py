"""Work for other processes, which import this file."""

import os
import signal
from functools import partial

import torch

from geolearn.data import PointReader
from geolearn.engine.survey.work import Work
from geolearn.io.atomic import atomic_path


class Telling:
    """Writes who did the work. Its process dies halfway through `b`."""

    def write(self, source, output, results):
        with atomic_path(output) as draft:
            draft.write_text(f"{os.getpid()} {torch.get_num_threads()}")
            if source.stem == "b":
                os.kill(os.getpid(), signal.SIGKILL)
        return "done"


def telling_work(starts):
    with starts.open("a") as file:
        print(os.getpid(), file=file)
    return Work(PointReader(), [], id, Telling(), {}, partial(telling_work, starts))
