def train(task):
    return lambda t, k: k >= 5
