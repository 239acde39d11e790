"""However an agent holds a torch module, it is asked in eval mode and left as it was. Each accepts from k = 10."""

import copy
import sys
from types import SimpleNamespace

import numpy as np
import pytest
import torch
from torch import nn

from sdsp_baselines import evaluate, from_observations, simulate
from sdsp_gym import InputError, Problem

PROBLEM, VALUE = Problem(n=20), 0.5394498
pytestmark = pytest.mark.filterwarnings("ignore:.*torch.jit:DeprecationWarning")


def network():
    net = nn.Sequential(nn.Dropout(0.5), nn.BatchNorm1d(2), nn.Linear(2, 2))
    net[2].load_state_dict({"weight": torch.tensor([[0, 0], [0, 20]]), "bias": torch.tensor([0, -9.5])})
    return net


class Acting(nn.Module):
    def __init__(self, net):
        super().__init__()
        self.net = net

    def predict(self, observations):
        inputs = nn.functional.dropout(torch.as_tensor(observations), 0.5, self.training)
        return self.net(inputs).argmax(dim=1)


def as_attribute(net):
    agent = SimpleNamespace(parts={"net": net})
    return from_observations(lambda x: agent.parts["net"](x))


def out_of_sight(net):
    sys.modules[__name__].hidden = net
    return from_observations(lambda x: getattr(sys.modules[__name__], "hid" + "den")(x))


def scripted(net):
    script = torch.jit.script(net)
    return from_observations(lambda x: script(x))


def in_bfloat16(net):
    return from_observations(net.to(torch.bfloat16))


@pytest.mark.slow(0.7)
@pytest.mark.parametrize("hold", [as_attribute, out_of_sight, scripted, in_bfloat16, Acting])
def test_a_network_is_asked_in_eval_mode_and_left_alone(hold):
    net = network()
    agent = hold(net)
    net[2].eval()
    before, coin = copy.deepcopy(net.state_dict()), torch.get_rng_state()
    assert evaluate(PROBLEM, agent, tolerance=1e-3).value == pytest.approx(VALUE, abs=1e-5)
    torch.testing.assert_close(net.state_dict(), before, rtol=0, atol=0)
    assert [part.training for part in net] == [True, True, False]
    assert torch.equal(torch.get_rng_state(), coin)
    assert not nn.modules.module._global_forward_pre_hooks


def test_batch_norm_behind_a_lambda_with_several_hires():
    agent = SimpleNamespace(net=nn.Sequential(nn.BatchNorm1d(3), nn.Linear(3, 2)))
    agent.net[1].load_state_dict({"weight": torch.tensor([[0, 0, 0], [0, 20, 9]]), "bias": torch.tensor([0, -12.5])})
    for policy in (agent.net, lambda x: agent.net(x), agent.net):  # the last shows that its statistics stood
        graded = evaluate(Problem(n=20, hires=3), from_observations(policy), tolerance=1e-4)
        assert graded.value == pytest.approx(0.92754, abs=2e-5)


@pytest.mark.slow(1)
def test_an_agent_that_learns_as_it_acts_gets_its_weights_back():
    net = network()
    optimiser = torch.optim.SGD(net.parameters(), lr=1e-2)

    class Learning:
        def predict(self, observations):
            logits = net(torch.as_tensor(observations))
            optimiser.zero_grad()
            logits[:, 1].mean().backward()
            optimiser.step()
            return logits.argmax(dim=1)

    before = copy.deepcopy(net.state_dict())
    with pytest.warns(UserWarning, match="passes from one episode to the next"):
        assert "earlier calls" in simulate(PROBLEM, Learning(), 20).played
    torch.testing.assert_close(net.state_dict(), before, rtol=0, atol=0)


def test_a_network_whose_outputs_tie_everywhere_is_not_refused():
    torch.manual_seed(0)
    body, head = nn.Linear(2, 64), nn.Linear(64, 1)
    agent = from_observations(lambda x: torch.cat([head(body(x)), (body(x) * head.weight).sum(1, True) + head.bias], 1))
    assert simulate(PROBLEM, agent, 100).played == ""


@pytest.mark.parametrize("grader", [from_observations, lambda agent: evaluate(PROBLEM, agent)])
def test_a_module_with_no_forward(grader):
    with pytest.raises(InputError, match=r"ModuleDict has no forward\(\). Say what acts"):
        grader(nn.ModuleDict({"actor": network()}))


class Recurrent(nn.Module):
    """Its cell's state is about the time of the previous decision."""

    def __init__(self):
        super().__init__()
        self.cell = nn.GRUCell(2, 1)
        weights = {"weight_ih": [[0, 0], [0, 0], [1, 0]], "weight_hh": [[0], [0], [0]], "bias_ih": [0, -30, 0]}
        self.cell.load_state_dict({name: torch.tensor(x) for name, x in (weights | {"bias_hh": [0, 0, 0]}).items()})

    def forward(self, observations, hidden=None):
        previous = 0 if hidden is None else hidden[:, 0]
        return observations[:, 0] + previous > 0.6, self.cell(observations, hidden)


class Holding(nn.Module):
    def __init__(self):
        super().__init__()
        self.net = Recurrent()
        self.h = self.net(torch.ones(64, 2))[1]  # as training left it, with a gradient

    def reset(self):
        self.h = None

    def forward(self, observations):
        accept, self.h = self.net(observations, self.h)
        return accept


@pytest.mark.slow(2)
@pytest.mark.filterwarnings("error::UserWarning")
@pytest.mark.parametrize("kind", [Recurrent, Holding])
def test_a_recurrent_module(kind):
    agent = kind()
    before = vars(agent).get("h")
    same = from_observations(lambda x: x[:, 0] + np.tanh(x[:, 5]) > 0.6, "history")
    assert simulate(PROBLEM, from_observations(agent), 500).regret == pytest.approx(simulate(PROBLEM, same, 500).regret)
    assert vars(agent).get("h") is before


class Noisy(nn.Module):
    def __init__(self):
        super().__init__()
        self.noise = 0.3

    def forward(self, observations):
        return observations[:, 1] + self.noise * torch.randn(len(observations)) > 0.475


class OwnTrain(Noisy):
    def train(self, on=True):
        self.noise = 0.2 if on else 0.0
        return super().train(on)


class OwnEval(Noisy):
    def eval(self):
        self.noise = 0.0


class Learner(nn.Sequential):
    def train(self, steps=1000):
        self.steps = steps


@pytest.mark.parametrize("make", [OwnTrain, OwnEval, lambda: nn.Sequential(OwnTrain()), lambda: Learner(network())])
def test_a_module_is_asked_as_after_its_own_eval(make):
    agent = make()
    before = [dict(vars(part)) for part in agent.modules()]
    assert evaluate(PROBLEM, from_observations(agent), tolerance=1e-3).value == pytest.approx(VALUE, abs=1e-5)
    assert [vars(part) for part in agent.modules()] == before


def test_dropout_that_a_modules_own_eval_keeps_on():
    class Sampling(nn.Sequential):
        def train(self, mode=True):
            super().train(mode)
            self[0].train()

    with pytest.raises(InputError, match="two answers for one state"):
        evaluate(PROBLEM, from_observations(Sampling(*network())))


@pytest.mark.slow(4)
def test_a_compiled_network_is_not_compiled_again():
    graphs = []
    compiled = torch.compile(network(), backend=lambda graph, _: graphs.append(graph) or graph.forward, fullgraph=True)
    for policy in (compiled, lambda x: compiled(x)) * 3:
        assert evaluate(PROBLEM, from_observations(policy), tolerance=1e-3).value == pytest.approx(VALUE, abs=1e-5)
    assert not graphs
    compiled(torch.ones(3, 2))
    assert (len(graphs), compiled.training) == (1, True)
