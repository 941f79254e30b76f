"""What `Children` run, with a seat and the name of their run."""

import json
import os
import sys
import threading

from geolearn.engine.distributed.seat import Seat
from geolearn.engine.distributed.team import join
from geolearn.engine.fitting import follow
from geolearn.errors import UserError


def _end_with_parent() -> None:
    """Its input ends however the parent does. It would else do all the preprocessing first."""
    os.read(sys.stdin.fileno(), 1)
    os._exit(1)


if __name__ == "__main__":
    threading.Thread(target=_end_with_parent, daemon=True).start()
    try:
        with join(Seat(**json.loads(sys.argv[1])), sys.argv[2]) as team:
            follow(team)
    except UserError as error:
        sys.exit(str(error))
