"""Functions for workers to call."""

import time


def train_and_grade(seconds, workspace):
    with workspace.phase("training"):
        for _ in range(2):
            time.sleep(seconds)
            with workspace.phase("grading"):
                time.sleep(0.5)
    return {"done": b"yes"}
