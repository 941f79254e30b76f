"""`report.html`: one offline page, to which each method adds its own sections."""
