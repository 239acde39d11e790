"""The probe: a policy's regret and its gradient, from its chances of accepting on fixed episodes."""

from sdsp_baselines.probing.critics import CriticErrors, critic_errors
from sdsp_baselines.probing.probe import Measurement, Probe
