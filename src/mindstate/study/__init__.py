"""From files to the window table: manifests, labels, the cache and the checks of a study.

The modules follow a recording on its way:

1. `manifest`, `folders` or `bids` list the files as entries, which make up a `source`.
2. `cache` reads and filters each file once, and lays all `signals` end to end.
3. `labels` finds the labelled spans, and `windows` cuts them into the window table.
4. `study` drops the spoilt windows, and `checks` warns of confounds.
5. `reader` turns rows of the table into batches of signal or of features.
"""
