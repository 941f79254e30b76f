"""The same as `geolearn evaluate`."""

import sys

from geolearn.cli import main

if __name__ == "__main__":
    sys.exit(main(["evaluate", *sys.argv[1:]]))
