"""Points as cameras see them."""
