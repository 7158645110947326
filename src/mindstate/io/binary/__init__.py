"""Binary formats such as EDF, FIF, XDF and MATLAB, most of them read through MNE."""
