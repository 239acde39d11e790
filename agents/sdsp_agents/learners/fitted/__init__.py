"""The fitted-value learner, in NumPy: fitted Q-iteration, with its inputs chosen by tests.

Start with `fitting.py`, which runs the method, and `targets.py`, which has its equations. Its decisions come from
`sources/`, its network from `perceptron/` and its tests from `evidence/`. Only `learner.py` knows the columns' names.
"""
