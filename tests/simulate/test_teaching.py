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


def test_each_preset_shows_its_own_sign_and_not_anothers():
    slopes = {name: demonstrate(TAPS, signs).features["amplitude_slope_left"] for name, signs in PRESETS.items()}
    assert abs(slopes["Ataxic"]) < 0.2 * -slopes["Parkinsonian"]
    shakes = [name for name, signs in PRESETS.items() if demonstrate(STILL, signs).features["tremor_present_right"]]
    assert shakes == ["Parkinsonian"]
    limping = demonstrate(BEHIND, PRESETS["Hemiparetic"]).features
    assert limping["foot_x_std_right"] > 2 * limping["foot_x_std_left"]


@pytest.mark.browser
def test_a_preset_and_a_poor_recording_change_the_table(page):
    expect(page.get_by_text("turns an ordinary video")).to_be_visible()
    open_page(page, "See what the signs look like")
    expect(page.get_by_text("Everything on this page is simulated")).to_be_visible()
    expect(page.get_by_role("button", name="Pause")).to_be_visible()
    page.get_by_text("Parkinsonian").click()
    expect(page.locator("[data-feature=interruption_count_right]")).to_have_text(["R 0", "R 1"])
    settled(page)
    page.get_by_role("slider", name="Frames a second").press("ArrowLeft")
    expect(page.get_by_text("As poorly recorded")).to_be_visible()
