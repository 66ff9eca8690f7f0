import pytest

from neuroviz.teaching.dials import LESSONS, PRESETS, Signs, demonstrate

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


@pytest.mark.parametrize("halts", [1, 2, 3])
def test_a_halt_in_a_walk_is_a_freeze_and_no_fault(halts):
    result = demonstrate(SIDE, Signs(halts=halts))
    assert (result.quality, result.features["freeze_count"]) == ("good", halts)
