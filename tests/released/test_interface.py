"""Every call that a release accepted is still accepted, and means the same."""

import importlib
import json
from pathlib import Path

import pytest

import unpopular_bayes as ub
from tests.released.interface import interface, parameters

RECORDS = sorted(Path(__file__).parent.glob("v*/interface.json"))
POSITIONAL = ("POSITIONAL_ONLY", "POSITIONAL_OR_KEYWORD")


@pytest.fixture(params=RECORDS, ids=lambda path: path.parent.name)
def released(request):
    return json.loads(request.param.read_text(encoding="utf-8"))


def breaks(old, new):
    """The ways in which a call written for the old parameters fails, or changes, with the new."""
    now, faults = {p["name"]: p for p in new}, []
    for place, was in enumerate(old):
        name = was["name"]
        if name not in now:
            faults.append(f"{name} is gone")
        elif was["kind"] in POSITIONAL and new.index(now[name]) != place:
            faults.append(f"{name} moved")
        elif now[name]["kind"] not in (was["kind"], "POSITIONAL_OR_KEYWORD"):
            faults.append(f"{name} is passed differently")
        elif "default" in was and now[name].get("default") != was["default"]:
            faults.append(f"{name} has another default")
    known = {p["name"] for p in old}
    added = (p for p in new if p["name"] not in known and not p["kind"].startswith("VAR_"))
    return faults + [f"{p['name']} is new and required" for p in added if "default" not in p]


@pytest.mark.parametrize(
    ("later", "fault"),
    [
        (lambda a, b=1, e=0, *, c=2, d=3: None, None),
        (lambda a, b=1: None, "c is gone"),
        (lambda a, e=0, b=1, *, c=2: None, "b moved"),
        (lambda a, *, b=1, c=2: None, "b is passed differently"),
        (lambda a, b=1, *, c=3: None, "c has another default"),
        (lambda a, b=1, *, c=2, d: None, "d is new and required"),
    ],
)
def test_the_comparison_sees_each_kind_of_break(later, fault):
    found = breaks(parameters(lambda a, b=1, *, c=2: None), parameters(later))
    assert found == ([fault] if fault else [])


def test_functions_and_classes(released):
    current = interface()
    assert set(released["exports"]) <= set(current["exports"])
    for name, was in released["python"].items():
        now = current["python"][name]
        if was["parameters"] is not None:
            assert not breaks(was["parameters"], now["parameters"]), name
        for member, signature in was["members"].items():
            assert member in now["members"], f"{name}.{member}"
            assert (signature is None) == (now["members"][member] is None), f"{name}.{member}"
            assert not breaks(signature or [], now["members"][member] or []), f"{name}.{member}"


def test_commands(released):
    current = interface()["commands"]
    for command, was in released["commands"].items():
        for flag, now in current[command].items():
            assert not now["required"] or was[flag]["required"], f"{command} {flag}"
        for flag, taken in was.items():
            assert current[command][flag]["values"] == taken["values"], f"{command} {flag}"


def test_the_documented_module_paths():
    assert importlib.import_module("unpopular_bayes.results.fit").Fit is ub.Fit
    assert importlib.import_module("unpopular_bayes.results.lightcurve").LightCurve is ub.LightCurve
    assert importlib.import_module("unpopular_bayes.results.plot") is ub.plot
    assert issubclass(ub.ReliabilityWarning, UserWarning) and isinstance(ub.__version__, str)
