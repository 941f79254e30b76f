"""Camera files and photographs."""
