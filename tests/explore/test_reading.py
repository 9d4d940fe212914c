"""What a reader must find on a page without unfolding or scrolling."""

import pytest

from omphale_dag.results.report.language import language
from tests.explore.test_pages import sheet


@pytest.mark.parametrize("text", ["1,306,056.64", "68,000,000.1", "1,000", "0", "0.0000123456", "100,000,000,000,000"])
def test_a_figure_shows_no_rounding_noise(text):
    assert language("en").exact(float(text.replace(",", ""))) == text


def test_the_band_is_put_in_words_for_the_chosen_year(served):
    bounds = sheet(served, "population", zone="city").loc[2020, ["low_80", "high_80"]]
    low, high = (language("en").about(bound, 4) for bound in bounds)
    assert f"in 2020 will be between {low} and {high}" in served.get(zone="city", year=2020).text
    assert "will be between" not in served.get(zone="city", year=2013).text


def test_a_trial_says_how_it_read_the_form_and_a_refusal_does_not_scroll_away(served):
    tried = served.get("/try", zone="city", fertility="1.5").text
    assert 'id="result"' in tried and "<p>Against “homes”: +1.5 children per woman" in tried
    refused = served.get("/try", zone="city", fertility="few").text
    assert 'id="result"' not in refused and "autofocus" in refused
