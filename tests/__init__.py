"""A package, so that no installed one of the same name can stand in for it."""
