"""What `Children` run, with a seat and the name of their run."""

import json
import sys

from geolearn.engine.distributed.seat import Seat
from geolearn.engine.distributed.team import join
from geolearn.engine.fitting import follow
from geolearn.errors import UserError

if __name__ == "__main__":
    try:
        with join(Seat(**json.loads(sys.argv[1])), sys.argv[2]) as team:
            follow(team)
    except UserError as error:
        sys.exit(str(error))
