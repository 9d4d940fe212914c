import numpy as np
import pytest

import omphale_dag
from benchmarks.generate import write_national_study
from benchmarks.model_alone import both_versions
from omphale_dag.api.common import open_session
from omphale_dag.store.records import Job


def test_the_pandas_version_gives_the_models_results(computed_template):
    ours, theirs = both_versions(open_session(computed_template, None), Job("departements", 2008, "central"))
    np.testing.assert_allclose(ours(), theirs(), rtol=1e-9)


@pytest.mark.slow
def test_the_generated_study_is_sound(tmp_path):
    write_national_study(tmp_path, scale=0.01)
    assert omphale_dag.check(tmp_path, zoning=["departements", "zones_100"]).empty
