"""Python callables as simulators: finding one by its name, and calling it with what it asks for."""
