"""One image of any size, seen through its bands and their attribute profiles."""
