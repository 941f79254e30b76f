"""Writers and report sections for forest stands."""
