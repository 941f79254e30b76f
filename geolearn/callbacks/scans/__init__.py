"""Writers and report sections for sequences of scans."""
