"""The fitted-value learner, in NumPy. Only `learner.py` knows the problem; the rest sees unnamed columns."""
