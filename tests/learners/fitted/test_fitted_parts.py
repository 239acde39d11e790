"""The fitted learner's parts, each against a plainer statement of what it should do."""

from functools import partial
from itertools import islice
from types import SimpleNamespace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats

from cases import problem_of
from sdsp_agents.learners.fitted.evidence.input_selection import Tester as ResidualTester
from sdsp_agents.learners.fitted.evidence.linear_model import LinearModel
from sdsp_agents.learners.fitted.evidence.significance import z_statistic
from sdsp_agents.learners.fitted.perceptron.layers import UNITS, backward, forward
from sdsp_agents.learners.fitted.perceptron.optimiser import Optimiser, optimisers
from sdsp_agents.learners.fitted.sources.decisions import ACCEPTING, Decisions
from sdsp_agents.learners.fitted.sources.whole_paths import WholePaths, as_decisions
from sdsp_agents.learners.fitted.targets import ControlVariates, path_surprises, path_targets
from sdsp_agents.learners.network import ACTIVATIONS
from sdsp_gym import Problem, sample_paths

SEEDS = st.integers(100, 10**6)


@pytest.mark.parametrize("activation", ACTIVATIONS)
def test_the_gradient_is_that_of_the_network_that_is_graded(activation):
    rng = np.random.default_rng(0)
    layers = [rng.normal(size=shape) for shape in ((4, 3), (3, 5), (2, 4))]
    x, error = np.vstack([rng.normal(size=(2, 7)), np.ones(7)]), rng.normal(size=(2, 7))

    def loss():
        hidden = x
        for layer in layers[:-1]:
            hidden = np.vstack([ACTIVATIONS[activation](layer @ hidden), np.ones(7)])
        return (layers[-1] @ hidden * error).sum()

    output, inputs, slopes = forward(layers, activation, x)
    before = loss()
    assert UNITS.keys() == ACTIVATIONS.keys()
    assert (output * error).sum() == pytest.approx(before)
    for layer, own, seen in zip(layers, backward(layers, slopes, error), inputs, strict=True):
        for index in np.ndindex(layer.shape):
            layer[index] += 1e-7
            assert (loss() - before) / 1e-7 == pytest.approx((own @ seen.T)[index], abs=1e-4)
            layer[index] -= 1e-7


@settings(max_examples=40)
@given(st.integers(1, 60), st.sampled_from([1, 2, 3, 10**6]), st.booleans(), SEEDS)
def test_targets_follow_the_paths_through_every_hire(n, hires, warning, seed):
    paths = sample_paths(Problem(n=n, wait="fixed(0.06)", hires=hires, warning=warning), 6, "history", seed)
    expected = {}

    def difference(observation):
        return np.sin(40 * observation.astype(float).sum(axis=0))

    def value(row, hired):
        """Of a node under the differences above, noting its targets on the way."""
        seen = paths.observations_after(hired)[row]
        if (row, hired) not in expected:
            accept = paths.payoff[row]
            if hired + 1 < hires and paths.resume[row] >= 0:
                accept += value(paths.resume[row], hired + 1)
            expected[row, hired] = [*seen, accept, (0 if paths.last[row] else value(row + 1, hired)) - accept]
        return expected[row, hired][-2] + max(difference(seen), 0)

    for row in np.flatnonzero(np.append(True, paths.last[:-1])):
        value(row, 0)
    batches = as_decisions(paths).batches(5)
    found = np.hstack(
        [np.vstack([one.inputs, path_targets(one, one.payoff, difference(one.inputs))]) for one in batches]
    )
    assert pytest.approx(np.array([expected[key] for key in sorted(expected)]), abs=1e-5) == found.T


@pytest.mark.slow(1)
@settings(max_examples=40)
@given(
    st.sampled_from(["SDSP-v0", "SDSP-Classic-v0", "SDSP-NoWarning-v0", "SDSP-Hires-v0"]), st.integers(100, 9000), SEEDS
)
def test_a_budget_is_used_and_never_passed_by_a_tenth(env, budget, seed):
    rng, rows = np.random.default_rng(seed), []

    def draw(episodes):
        paths = sample_paths(problem_of(env), episodes, seed=rng)
        rows.append(paths.payoff.size)
        return paths

    supply = WholePaths(draw, budget)
    while not supply.spent:
        supply.take(2000)
    assert min(budget, 1.1 * budget - 80) <= sum(rows) == supply.drawn <= 1.1 * budget


def test_short_first_episodes_do_not_tempt_the_supply_past_a_small_budget():
    lengths = iter([2] * 24 + [30] * 10)

    def draw(episodes):
        last = np.concatenate([np.arange(length) == length - 1 for length in islice(lengths, episodes)])
        return SimpleNamespace(observations=np.zeros((last.size, 1)), payoff=last, last=last, hires=1)

    assert 70 <= len(WholePaths(draw, 100).take(100)) <= 110


def descend(seen, wanted, damping=1e-4, updates=200):
    """A linear layer, fitted by least squares from zero with a rate that falls to zero."""
    layers = [np.zeros((len(wanted), len(seen)), np.float32)]
    optimiser = Optimiser(layers, [0], damping)
    for update in range(updates):
        optimiser.step([layers[0] @ seen - wanted], [seen], 0.1 * (1 - update / updates))
    return layers[0]


def test_layers_that_share_an_optimiser_move_as_they_would_alone():
    rng, shapes = np.random.default_rng(0), [(5, 3), (60, 6), (2, 7)]
    together, alone = ([np.zeros(shape, np.float32) for shape in shapes] for _ in range(2))
    shared = optimisers(together, 1e-3)
    every = [*shared, *(Optimiser(alone, [index], 1e-3) for index in range(3))]
    for _ in range(6):
        errors = [rng.normal(size=(rows, 99)) for rows, _ in shapes]
        inputs = [rng.normal(0, 9.0**columns, (columns, 99)) for _, columns in shapes]
        for optimiser in every:
            optimiser.step(errors, inputs, 0.1)
    assert len(shared) == 2
    for one, other in zip(together, alone, strict=True):
        assert one.any()
        np.testing.assert_allclose(one, other, atol=1e-4)


def test_the_optimiser_separates_collinear_inputs_unless_it_is_damped():
    rng = np.random.default_rng(0)
    seen = (rng.normal(size=256) + 0.01 * rng.normal(size=(3, 256))).astype(np.float32)
    truth = np.array([[1, -1, 0.5], [0.3, 1, -1]], np.float32)
    assert descend(seen, truth @ seen, damping=1e-7) == pytest.approx(truth, abs=0.02)
    # Damped, it moves only along what the inputs share.
    assert descend(seen, truth @ seen, damping=1) == pytest.approx(truth.mean(axis=1)[:, None] * [1, 1, 1], abs=0.1)


def test_the_optimiser_is_blind_to_the_basis_and_the_units_of_the_data():
    rng = np.random.default_rng(0)
    seen, wanted = rng.normal(size=(3, 256)) * [[1], [2], [4]], rng.normal(size=(2, 256)) * [[1], [3]]
    left, right = (stats.ortho_group.rvs(size, random_state=rng) for size in (2, 3))
    layer = descend(seen, wanted, updates=50)
    assert descend(50 * right @ seen, 50 * left @ wanted, updates=50) == pytest.approx(left @ layer @ right.T, abs=1e-4)


def test_no_step_of_the_optimiser_passes_its_rate_when_gradients_collapse():
    layers, seen = [np.zeros((1, 1), np.float32)], np.ones((1, 8), np.float32)
    optimiser, (layer,) = Optimiser(layers, [0], 1e-4), layers
    for size in [1e3] * 4 + [1e-3] * 4:
        before = layer.item()
        optimiser.step([size * seen], [seen], 0.01)
        assert 0 < before - layer.item() <= 0.010001


@pytest.mark.parametrize(("hires", "share"), [(1, 0.6), (3, 0.9)])
def test_control_variates_take_out_noise_and_no_signal(hires, share):
    batch = as_decisions(sample_paths(Problem(n=20, hires=hires), 20_000, seed=100))
    chance = batch.inputs[1]  # k / n
    error = path_targets(batch, chance, np.zeros_like(chance))[1]
    left = error - ControlVariates().explain(path_surprises(batch, chance), error, np.ones_like(chance))
    for low in (0.2, 0.4, 0.6):
        near = (low < chance) & (chance <= low + 0.2)
        assert left[near].var() < share * error[near].var()
        assert abs(left[near].mean() - error[near].mean()) < 4 * stats.sem((error - left)[near])


def test_control_variates_find_each_surprise_where_the_weight_is():
    batch = as_decisions(sample_paths(Problem(n=20, hires=2), 2000, seed=100))
    chance, nodes = batch.inputs[1], np.arange(len(batch))
    surprise, weight = batch.payoff - chance, nodes % 2
    after_accepting = np.where(batch.accept, surprise[nodes + batch.accept], 0)
    after_rejecting = np.where(batch.reject, (surprise + after_accepting)[nodes + batch.reject], 0)
    luck = 0.5 * surprise * chance - 0.3 * after_rejecting + 0.2 * after_accepting
    found = ControlVariates().explain(path_surprises(batch, chance), np.where(weight, luck, surprise), weight)
    assert found == pytest.approx(luck, abs=0.01)


def line_of(problem):
    decisions, model = (
        as_decisions(sample_paths(problem, 20_000, seed=100)),
        LinearModel(ACCEPTING, lambda seen: seen.payoff),
    )
    model.add(Decisions(np.vstack([decisions.inputs, np.ones(len(decisions))]), *list(vars(decisions).values())[1:]))
    return model.line if model.stands else None


def test_the_linear_payoff_is_used_only_where_it_is_true():
    assert line_of(Problem(n=20)) == pytest.approx([0, 1, 0], abs=0.04)  # k / n
    assert line_of(Problem(n=20, warning=False)) == pytest.approx([0, 1, 0, 0], abs=0.08)
    assert line_of(Problem(poisson=10)) is None


@given(st.integers(1, 8), st.floats(3, 6))
def test_z_is_near_that_of_the_chi_squared_law_and_not_above(size, z):
    total = np.full(size, np.sqrt(4 * stats.chi2.isf(stats.norm.sf(z), size) / size))
    assert 0.89 * z < z_statistic(total, 4 * np.eye(size)) < z + 0.03


def z_of(residual, repeats=1):
    """Of a second column that nearly follows the first, given the first."""
    rng = np.random.default_rng(100)
    first, own, noise = rng.random(20_000), rng.normal(size=20_000), rng.normal(0, 0.3, 20_000)
    repeat = partial(np.repeat, repeats=repeats, axis=-1)
    inputs = repeat(np.stack([first, first + 0.05 * own]))
    decisions = Decisions(inputs, None, None, None, np.arange(inputs.shape[1]) % repeats == 0, None)
    return ResidualTester(decisions).z(repeat(residual(first, own) + noise)[None], [0], [1])[1]


def test_the_test_of_residuals_tells_an_effect_from_misfit():
    assert z_of(lambda first, own: 0.03 * own) > 5
    assert z_of(lambda first, own: 0.2 * own * (first - 0.5)) > 5  # with no effect on average
    assert z_of(lambda first, own: np.sin(20 * first)) < 3
    assert z_of(lambda first, own: 0 * first, repeats=16) < 3
