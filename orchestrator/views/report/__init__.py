"""The self-contained HTML report.

`page` lays out a presenter with the files in `web/`. `contents` has the parts below the first screen, with
the plots of `evidence`. `profiler` packs metamodels for the browser, with the help of `kriging_noise`,
and `figures` hands the plots to Python.
"""
