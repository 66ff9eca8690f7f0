import pytest
from browser import expect, open_page, settled

from neuroviz.simulate.lesson import LESSONS, PRESETS, Signs, demonstrate

TAPS, SIDE, BEHIND, STILL = "Finger tapping", "Walk from the side", "Walk from behind", "Hands held still"


@pytest.mark.parametrize(
    ("lesson", "sign", "feature", "direction"),
    [
        (TAPS, "slowness", "tap_rate_left", -1),
        (TAPS, "small_amplitude", "amplitude_mean_left", -1),
        (TAPS, "decrement", "amplitude_slope_left", -1),
        (TAPS, "halts", "interruption_count_left", 1),
        (TAPS, "sway", "interval_cv_left", 1),
        (TAPS, "asymmetry", "amplitude_asymmetry", 1),
        (STILL, "tremor", "tremor_present_right", 1),
        (SIDE, "slowness", "cadence", -1),
        (SIDE, "small_amplitude", "speed", -1),
        (SIDE, "decrement", "speed", -1),
        (SIDE, "asymmetry", "step_time_asymmetry", 1),
        (BEHIND, "sway", "imbalance_std", 1),
    ],
)
def test_each_sign_moves_its_measure(lesson, sign, feature, direction):
    normal, affected = (demonstrate(lesson, signs).features[feature] for signs in (Signs(), Signs(**{sign: 1})))
    assert direction * (affected - normal) > 0.1 * abs(normal)


@pytest.mark.parametrize("lesson", LESSONS)
def test_every_preset_and_the_worst_recording_give_a_result(lesson):
    for signs in PRESETS.values():
        result = demonstrate(lesson, signs)
        assert result.simulated and len(result.missing) < len(result.features)
    assert demonstrate(lesson, Signs(1, 1, 1, 3, 1, 1, 1), 1, 6).simulated


@pytest.mark.browser
def test_a_preset_and_a_poor_recording_change_the_table(page):
    expect(page.get_by_text("turns an ordinary video")).to_be_visible()
    open_page(page, "See what the signs look like")
    expect(page.get_by_text("Everything on this page is simulated")).to_be_visible()
    expect(page.get_by_role("button", name="Pause")).to_be_visible()
    page.get_by_text("Parkinsonian").click()
    expect(page.get_by_role("row", name="Interruptions, right").get_by_role("cell").nth(2)).to_have_text("1")
    settled(page)
    page.get_by_role("slider", name="Frames a second").press("ArrowLeft")
    expect(page.get_by_text("As poorly recorded")).to_be_visible()
