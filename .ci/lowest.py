"""Print constraints that hold each dependency of the installed sdsp-gym at the lowest version that it declares."""

from importlib.metadata import requires

from packaging.requirements import Requirement

EXTRAS = ("train", "cluster", "tensorboard")

for requirement in map(Requirement, requires("sdsp-gym")):
    if any(not requirement.marker or requirement.marker.evaluate({"extra": extra}) for extra in EXTRAS):
        (lowest,) = (bound.version for bound in requirement.specifier if bound.operator == ">=")
        print(f"{requirement.name}=={lowest}")
