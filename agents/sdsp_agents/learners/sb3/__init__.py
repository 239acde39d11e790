"""The Stable-Baselines3 adapter and learners. These modules import torch."""
