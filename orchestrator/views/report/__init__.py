"""The self-contained HTML report.

`reading` works out once what the parts share. `opening`, `ranking`, `trust` and `precision` word the first
screen, `contents` lays out the rest, and `page` writes it all with the files in `web/`. The plots are built
from the pieces in `charts`, by `effects` and `what_matters`, `scenarios`, `decisions` and `search_path`,
`responses`, `over_time`, `parallel` and `evidence`; `figures` hands them to Python. `moves` measures the
factors' effects on a metamodel, and `rough` where the study has none. `profiler` packs the metamodels
for the browser.
"""
