"""Response surface search for the best setting.

Start at `search`. A `climb` fits local `models` in a moving `region` of the `domain`, and the `confirmation`
measures its answer on fresh seeds.
"""
