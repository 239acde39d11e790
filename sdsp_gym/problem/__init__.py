"""What a problem is: its fields, its distributions, how both are read from text and data, and the registered ones."""

from sdsp_gym.problem.checks import Array, InputError, brief, check_seed, number, one_of, suggest, truth, warn, whole
from sdsp_gym.problem.definition import (
    FIELDS,
    MANY_ID,
    NEEDS_ONE,
    REVIEW,
    SIZES,
    Problem,
    check_problem,
    described,
    extra_states,
    stored_problem,
    with_parts,
)
from sdsp_gym.problem.distributions import SAME_TIME, Distribution, Piecewise, Written, nearest, snap_to
from sdsp_gym.problem.drawn import FAMILIES, draw_problem
from sdsp_gym.problem.many import (
    LARGEST_NUMBER,
    MOST_PROBLEMS,
    Context,
    as_context,
    context_for,
    context_of,
    is_default_context,
    many_problems,
)
from sdsp_gym.problem.moments import as_decimal, departure, review_ages, review_time
from sdsp_gym.problem.presets import PRESETS, env_id, preset_problem
from sdsp_gym.problem.totals import MAX_SIZE
