"""The self-contained HTML report.

`page` puts it together: the answer in `plain_words`, then the plots of the `answers` and of the `evidence`,
which are built from the pieces in `charts`.
"""
