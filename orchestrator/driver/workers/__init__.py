"""Where replicates run: in this process, in local worker processes, or on an executor.

In: tasks, each a setting and a seed. Out: their outcomes, in any order. `pools` has the protocol.
"""
