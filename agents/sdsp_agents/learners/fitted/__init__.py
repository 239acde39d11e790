"""The fitted-value learner, in NumPy: fitted Q-iteration on whole paths, with its inputs chosen by tests.

Start with `fitting.py`, which runs the method, and `regression.py`, which has its equations. Only `learner.py` knows
what the columns of an observation are called.
"""
