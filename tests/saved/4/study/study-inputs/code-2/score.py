def peak(truth, estimate):
    return abs(truth - estimate).max()
