# @package _global_
# A constant learning rate and early stopping, as in the papers.
{}
