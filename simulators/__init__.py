"""Example simulators in SimPy, written as a user would write theirs."""
