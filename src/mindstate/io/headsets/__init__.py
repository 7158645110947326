"""The files that headsets' apps export, with one reader for each app."""
