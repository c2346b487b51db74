"""Where do the limits hold? `boundary` finds out, and `crossings` and `safe_box` put the answer simply."""
