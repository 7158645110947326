"""Parse a table of samples in delimited text. The readers in `headsets` build on this."""
