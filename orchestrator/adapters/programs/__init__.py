"""External programs as simulators: filling in arguments and templates, and reading what comes out."""
