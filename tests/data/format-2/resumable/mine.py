from helper import LEAST


def train(task):
    return lambda t, k: k >= LEAST + task.seed
