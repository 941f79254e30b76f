"""Tables of series and of samples, and folders of pixel sets."""
