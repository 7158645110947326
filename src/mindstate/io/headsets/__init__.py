"""The files that headsets' apps export, with one reader for each app.

Each module's `read(text, options)` returns None for a file that is not its own.
"""
