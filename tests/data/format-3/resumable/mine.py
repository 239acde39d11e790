def train(task):
    task.paths(decisions=task.steps)
    return lambda t, k: t > 0.5 and k >= 3
