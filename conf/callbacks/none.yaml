# Early stopping and the best epoch's checkpoint are always there.
{}
