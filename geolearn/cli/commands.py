"""Pick the command, and turn a user's mistake into one message."""

import sys
from collections.abc import Sequence

from geolearn import __version__
from geolearn.cli.help import COMMANDS, command_help, listing, overview
from geolearn.cli.messages import show_messages
from geolearn.errors import UserError
from geolearn.io.atomic import NO_ROOM

_HELP = {"-h", "--help"}


def main(arguments: Sequence[str] | None = None) -> int:
    """Run a command line. Returns 0, or 2 after a user's mistake; a bug keeps its traceback."""
    command, *rest = (sys.argv[1:] if arguments is None else arguments) or ["--help"]
    try:
        if command in _HELP:
            print(overview())
        elif command == "--version":
            print(f"geolearn {__version__}")
        elif command not in COMMANDS:
            raise UserError(f"{command!r} is not a command. There are: {', '.join(COMMANDS)}.")
        elif _HELP & set(rest):
            print(command_help(command))
        elif command == "list":
            print(listing())
        else:
            from geolearn.cli.compose import run

            with show_messages():
                run(command, rest)
    except UserError as error:
        print(f"error: {error}", file=sys.stderr)
        return 2
    except OSError as error:
        if error.errno in NO_ROOM:
            message = f"Cannot write {error.filename or 'a file'}: {error.strerror}. Make room."
        elif error.filename:
            message = f"Cannot use {error.filename}: {error.strerror}."
        else:
            raise
        print(f"error: {message}", file=sys.stderr)
        return 2
    except KeyboardInterrupt:
        print("Interrupted.", file=sys.stderr)
        return 130
    return 0
