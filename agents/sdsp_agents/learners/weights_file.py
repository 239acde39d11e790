"""What a run's weights.npz holds: the `state_dict` of an SB3 `MlpPolicy`."""

from __future__ import annotations

from collections.abc import Sequence

from sdsp_agents.learners.network import Layer
from sdsp_gym.problem import Array

Weights = dict[str, Array]


def dqn_weights(layers: Sequence[Layer]) -> Weights:
    """For a learner that is not SB3's. It is stored as a DQN whose two networks both have these layers.

    SB3 numbers the activations too, so the layers get the even numbers.
    """
    return {
        f"{network}.q_net.{2 * index}.{part}": array
        for network in ("q_net", "q_net_target")
        for index, layer in enumerate(layers)
        for part, array in zip(("weight", "bias"), layer, strict=True)
    }


def stored_layers(weights: Weights) -> list[Layer]:
    """Those that choose the action: a DQN's Q-network, or the actor of PPO and A2C."""
    is_dqn = "q_net.q_net.0.weight" in weights
    stem = "q_net.q_net" if is_dqn else "mlp_extractor.policy_net"
    names = [f"{stem}.{index}" for index in range(len(weights)) if f"{stem}.{index}.weight" in weights]
    if not is_dqn:
        names.append("action_net")
    return [(weights[f"{name}.weight"], weights[f"{name}.bias"]) for name in names]
