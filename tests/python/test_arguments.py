import inspect
import pickle

import numpy as np
import pandas as pd
import pytest

import omphale_dag
from omphale_dag import InputError

FUNCTIONS = [name for name in omphale_dag.__all__ if name.islower()]


@pytest.mark.parametrize("name", FUNCTIONS)
def test_every_argument_of_every_public_function_is_checked(name):
    function = getattr(omphale_dag, name)
    parameters = inspect.signature(function).parameters
    with pytest.raises(InputError) as caught:
        function(**dict.fromkeys(parameters, object()))
    assert [fault.problem.split("`")[1] for fault in caught.value.faults] == list(parameters)
    assert pickle.loads(pickle.dumps(function)) is function


@pytest.mark.parametrize(
    ("wrong", "message"),
    [
        ({"name": ["population"]}, "`name` cannot be ['population']. Give text."),
        ({"zoning": ["valley"]}, "`zoning` cannot be ['valley']. Give text."),
        ({"cycle": 2013.5}, "`cycle` cannot be 2013.5. Give a whole number."),
        ({"cycle": "last"}, "`cycle` cannot be 'last'. Give a whole number."),
        ({"cycle": float("nan")}, "`cycle` cannot be nan. Give a whole number."),
        ({"cycle": None}, "`cycle` cannot be None. Give a whole number."),
        ({"study": 3}, "`study` cannot be 3. Give a path."),
    ],
)
def test_table_says_which_argument_is_wrong(template, wrong, message):
    sound = {"study": template, "name": "population", "zoning": "valley", "cycle": 2013, "scenario": "trend"}
    with pytest.raises(InputError) as caught:
        omphale_dag.table(**sound | wrong)
    assert str(caught.value) == message


@pytest.mark.parametrize("cycle", ["2013", 2013.0, np.int16(2013), pd.Series([2013]), {2013}, iter([2013])])
def test_what_plainly_stands_for_a_year_is_one(computed_template, cycle):
    assert set(omphale_dag.status(computed_template, zoning="valley", cycle=cycle)["cycle"]) == {2013}
