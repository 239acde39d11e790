"""What to write in place of a name or an argument that other libraries and textbooks use."""

from __future__ import annotations

from collections.abc import Iterable

from sdsp_gym.problem.checks import suggest
from sdsp_gym.problem.distributions import short
from sdsp_gym.problem.reading.syntax import COUNT_EXAMPLES, Call

_RATES = ("rate", "lambda", "lambda_", "lambd", "lam", "λ")
_MEANS = ("mean", "scale", "average", "avg")
_NORMALS = ("normal", "gauss", "gaussian", "n", "truncnormal", "truncated_normal")
# {x} is the first number that was given.
_FORMS = {
    ("weibull", "weib"): "weibull_min(c={x}, scale=...), where c is the shape",
    ("lognormal", "log_normal", "logn"): "lognorm(s=..., scale=...), where s is sigma and scale is exp(mu), the median",
    ("halfnormal", "half_normal"): "halfnorm(scale={x})",
    (
        "triangular",
        "triangle",
    ): "triang(c=..., loc=..., scale=...), from loc to loc + scale, with its peak c of the way",
    ("loglogistic", "log_logistic"): "fisk(c=..., scale=...), where c is the shape",
    ("chisquare", "chisquared", "chisq"): "chi2(df={x}, scale=...)",
    ("constant", "const", "deterministic", "dirac", "delta", "point"): "fixed({x})",
    ("none", "zero", "immediate"): "fixed(0) for no waiting",
    ("inf", "infinite", "infinity", "never", "forever"): "fixed(1) for a wait that lasts to the horizon",
    ("u", "unif", "random", "rand", "flat"): "uniform, or uniform(low=..., high=...)",
    ("empirical", "choice", "categorical", "array", "list"): "discrete(values=[...]), or the bare list",
    ("histogram", "hist"): "piecewise(edges=[...], weights=[...])",
    ("poisson",): "poisson=MEAN in place of n for a Poisson process, whose arrival times are uniform",
    ("geometric", "geom", "binomial", "binom", "bernoulli", "randint"): (
        "discrete(values=[...], weights=[...]), with times as fractions of the horizon"
    ),
}

_COUNT_FORMS = {
    ("geom", "geometric"): "geom(p=...), whose mean is 1 / p",
    ("poisson", "pois"): "poisson(mu=...), whose mean is mu",
    ("binom", "binomial"): "binom(n=..., p=...), for n trials that each have the chance p",
    ("nbinom", "negative_binomial", "negbin", "negbinom", "nb"): "nbinom(n=..., p=...), with p = n / (n + mean)",
    ("randint", "uniform", "integers", "range"): "randint(low=..., high=...), which leaves out high",
    ("constant", "const", "deterministic", "known"): "n=... in place of candidates",
    ("empirical", "choice", "categorical", "array", "list", "piecewise"): "discrete(values=[...], weights=[...])",
}


def _numbers(call: Call) -> list[float]:
    return [x for x in (*call.args, *call.kwargs.values()) if isinstance(x, float)]


def exponential_form(call: Call) -> str:
    """The one form that the call's argument names, or both."""
    x = short(next(iter(_numbers(call)), 5))
    keys = set(map(str.lower, call.kwargs))
    forms = [f"exponential({words[0]}={x})" for words in (_RATES, _MEANS) if keys & set(words)]
    return forms[0] if len(forms) == 1 else f"exponential(rate={x}) or exponential(mean={x})"


def _normal_form(call: Call) -> str:
    numbers = _numbers(call)
    if next(iter(call.kwargs), "").startswith(("s", "dev")) and not call.args:  # sigma, sd or scale came first
        numbers.reverse()
    mean, sd = map(short, numbers) if len(numbers) == 2 and numbers[1] > 0 else ("mean", "sd")
    form = f"truncnorm(a=(0 - {mean}) / {sd}, b=(1 - {mean}) / {sd}, loc={mean}, scale={sd})"
    return f"{form}, a normal distribution cut to [0, 1], since times cannot be negative"


def for_name(call: Call, ours: Iterable[str], scipys: Iterable[str]) -> str:
    """A sentence on what an unknown name means, or nothing."""
    if call.name in ("exp", "expo", "expovariate", "negexp"):
        return f" Write {exponential_form(call)}."
    if call.name in _NORMALS:
        return f" Write {_normal_form(call)}."
    x = next(map(short, _numbers(call)), "...")
    for names, form in _FORMS.items():
        if call.name in names:
            return f" Write {form.format(x=x)}."
    # A misspelling is matched against all names at once, so that a near one of SciPy's beats a far one of ours.
    aliases = [name for names in (_NORMALS, *_FORMS) for name in names if len(name) > 5]
    hint = suggest(call.name, [*ours, *scipys, *aliases])
    for alias in aliases:
        if repr(alias) in hint:
            return for_name(call._replace(name=alias), ours, scipys)
    return hint


def count_form(name: str) -> str:
    """A sentence on how to write a well-known distribution of counts, or nothing."""
    for names, form in _COUNT_FORMS.items():
        if name in names:
            return f" Write {form}."
    return ""


def for_count_name(name: str, discrete: Iterable[str], continuous: Iterable[str]) -> str:
    """Why a name is no distribution of counts, and what to write."""
    hint = count_form(name)
    if name in (*continuous, *_NORMALS, "exponential", "lognormal", "piecewise"):
        cause = f"{name} is continuous, and counts are whole numbers.{hint}"
    else:
        cause = f"unknown name {name!r}.{hint or suggest(name, ['discrete', *discrete])}"
    return f"{cause} Use a list of counts or a discrete scipy.stats name, such as {COUNT_EXAMPLES}."


def for_argument(call: Call, key: str, known: list[str]) -> str:
    """A sentence on what an unknown argument means, or nothing."""
    value = call.kwargs[key]
    key = key.lower()
    x = short(value) if isinstance(value, float) else "..."
    if call.name == "exponential" and key in (*_RATES, *_MEANS, "mu", "beta", "theta"):
        return f" Write {exponential_form(call)}."
    if "scale" in known and key in _RATES:
        return f" For a rate, write scale=1/{x}."
    if len(known) == 3 and "scale" in known and key in ("shape", "k", "alpha", "sigma"):
        return f" Its shape is {known[0]}={x}."
    return suggest(key, known)
