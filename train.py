"""The same as `geolearn train`."""

import sys

from geolearn.cli import main

if __name__ == "__main__":
    sys.exit(main(["train", *sys.argv[1:]]))
