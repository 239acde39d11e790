"""The fitted-value learner, in NumPy: fitted Q-iteration, with its inputs chosen by tests.

Its decisions come from `play.py`, as `fqi`, or from `whole_paths.py`, as `fitted`. Start with `fitting.py`, which runs
the method, and `targets.py`, which has its equations. Only `learner.py` knows what the columns are called.
"""
