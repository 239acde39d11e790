"""A small neural network in NumPy, and its optimiser."""

from sdsp_agents.learners.fitted.perceptron.layers import backward, forward, new_layers
from sdsp_agents.learners.fitted.perceptron.optimiser import optimisers
