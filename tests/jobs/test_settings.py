import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from unpopular_bayes.jobs.settings import Settings
from unpopular_bayes.jobs.sources import Inputs, file_stem


@pytest.mark.parametrize(
    ("name", "text", "value"),
    [
        ("method", " Ridge ", "ridge"),
        ("aperture", "3.0", 3),
        ("aperture", np.int64(5), 5),
        ("degree", "None", 0),
        ("lambda_l", "0,010", 0.01),
        ("lambda_l", "1,5E-03", 0.0015),
        ("sections", "NONE", "none"),
        ("sectors", "12, 7 - 9;8", (7, 8, 9, 12)),
        ("sectors", np.array([3, 1]), (1, 3)),
        ("size", "40 x 60", (40, 60)),
        ("quality_mask", "175.0", 175),
        ("normalize", "FALSE", False),
    ],
)
def test_text_is_read_as_it_was_meant(name, text, value):
    assert Settings.parse({name: text}).given() == {name: value}


@pytest.mark.parametrize(
    ("name", "text"),
    [
        ("lambda_l", "1,000"),
        ("lambda_l", "1e999"),
        ("n_predictors", "1.000"),
        ("exclusion", 2.5),
        ("exclusion", True),
        ("sectors", "7.8"),
        ("sectors", "9-7"),
        ("normalize", "perhaps"),
        ("apperture", 3),
    ],
)
def test_doubtful_text_is_refused_by_name(name, text):
    with pytest.raises(ValueError, match=name):
        Settings.parse({name: text})


@given(st.floats(0, 1e12))
def test_any_lambda_survives_as_text(value):
    assert Settings.parse({"lambda_l": repr(abs(value))}).lambda_l == value


@given(st.text("./\\-~ \0\n:*aé．／", max_size=300) | st.text())
def test_a_stem_is_one_visible_name(name):
    stem = file_stem(name)
    assert 0 < len(stem.encode()) <= 120 and stem[0] not in ".-"
    assert not set(stem) & set("/\\:*\0\n ")


@pytest.mark.parametrize("name", ["TOI-172.01", "V* RR Lyr", "PSR J0437-4715", "1H 0707-495"])
def test_names_are_not_taken_for_files(name):
    assert Inputs.parse(name.split()).target == name
