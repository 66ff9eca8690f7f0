"""Freezing, shuffling and festination: the worst walks must not read as regular, nor as no walk."""

import numpy as np
import pytest
from scipy import ndimage

import neuroviz as nv
from neuroviz import plots, simulate
from neuroviz.plots.result import exam_figures
from neuroviz.simulate import Gait
from neuroviz.simulate.walk import add_freeze, heel_strike_times, warp_time
from validation.gait import parkinson_walks
from validation.walkers import slow_to_start, with_aid

NOISE = 0.002  # m


def analyze(simulation, exam="gait", metric=False, **options):
    return nv.analyze(simulation.recording(noise=NOISE, metric=metric), exam, height=1.75, **options)


def freezes(result):
    return np.column_stack([result.events["freeze_starts"], result.events["freeze_ends"]])


@pytest.mark.parametrize("metric", [False, True])
@pytest.mark.parametrize("trembling", [0, 0.015])
def test_a_freeze_on_the_way_is_found_and_spoils_the_rhythm(trembling, metric):
    walk = simulate.walking(Gait(110, 0.45), seconds=7)
    frozen, start = add_freeze(walk, 3.5, 3, trembling)
    result = analyze(frozen, metric=metric)
    assert freezes(result) == pytest.approx(np.array([[start, start + 3]]), abs=0.35)
    assert result.features["freeze_time"] == pytest.approx(3, abs=0.4) and result.features["freeze_count"] == 1
    assert result.features["freeze_share"] == pytest.approx(32, abs=5)
    assert result.features["step_count"] == pytest.approx(len(heel_strike_times(walk)), abs=1)
    assert result.features["stride_time_cv"] > 0.4 and "freezing" in [notice.code for notice in result.warnings]
    assert "freeze" in [shape.name for shape in plots.signal_figure(result).layout.shapes]


@pytest.mark.parametrize("at", [0, 6], ids=["before", "after"])
def test_standing_is_no_freeze_unless_the_legs_tremble(at):
    walk = simulate.walking(Gait(110, 0.45), seconds=6)
    assert analyze(add_freeze(walk, at, 3)[0]).features["freeze_count"] == 0
    assert freezes(analyze(add_freeze(walk, at, 3, 0.015)[0])) == pytest.approx(np.array([[at, at + 3]]), abs=0.45)


@pytest.mark.parametrize(("sign", "last", "metric"), [("heel lifts", 6, 0), ("weight shifts", 6, 1), ("lean", 20, 0)])
def test_tries_to_start_are_a_freeze_and_one_shift_of_posture_is_none(sign, last, metric):
    ((start, end),) = freezes(analyze(slow_to_start(sign, 2, last), metric=bool(metric)))
    assert (start, end) == pytest.approx((2, 6), abs=0.8)
    assert analyze(slow_to_start(sign, 2, 3.5), metric=bool(metric)).features["freeze_count"] == 0


@pytest.mark.parametrize(("noise", "frames"), [(0.008, 0.1), (0.012, 2)], ids=["jitter", "wander"])
def test_a_trackers_noise_before_the_walk_is_no_freeze(noise, frames):
    for seed in range(3):
        standing = slow_to_start("", 0, 0)
        random = np.random.default_rng(seed)
        for path in standing.people[0].values():
            errors = ndimage.gaussian_filter1d(random.normal(size=path.shape), frames, axis=0)
            path += noise * errors / errors.std()
        assert analyze(standing).features["freeze_count"] == 0


@pytest.mark.parametrize("metric", [False, True])
def test_a_slow_turn_of_many_steps_is_no_freeze_nor_is_sitting_down(metric):
    go = simulate.up_and_go(Gait(100, 0.4), turn=6, way=2)
    assert analyze(go, metric=metric).features["freeze_count"] == 0
    frozen, start = add_freeze(go, go.truth["turns"][0] + 1.5, 3, trembling=0.015)
    assert freezes(analyze(frozen, metric=metric)) == pytest.approx(np.array([[start, start + 3]]), abs=0.8)


@pytest.mark.parametrize(
    ("gait", "pause", "hands"),
    [
        (Gait(50, 0.2, uneven=1), 1, ("left", "right")),
        (Gait(50, 0.05, uneven=1), 3, ("left", "right")),
        (Gait(50, 0.25), 1.5, ("right",)),
    ],
    ids=["frame", "frame and tiny steps", "stick"],
)
def test_the_pauses_to_move_an_aid_are_no_freezes_and_count_in_the_cadence(gait, pause, hands):
    walk = with_aid(gait, pause, hands)
    result = analyze(walk)
    found = np.sort(result.events["heel_strikes_left"] + result.events["heel_strikes_right"])
    whole = 0.5  # s; before then, a swing was under way when the recording began
    assert found[found > whole] == pytest.approx(heel_strike_times(walk)[heel_strike_times(walk) > whole], abs=0.15)
    assert result.features["cadence"] == pytest.approx(120 / (120 / gait.cadence + pause), rel=0.02)
    assert result.features["freeze_count"] == 0 and "walking-aid" in [notice.code for notice in result.warnings]


def test_stops_are_freezes_if_no_hand_moves_ahead_or_if_they_outlast_the_others():
    gait = Gait(50, 0.2, uneven=1)
    assert analyze(with_aid(gait, 2, hands=())).features["freeze_count"] == 4  # the fifth is after the last step
    walk = with_aid(gait, [1, 1, 3.5, 1, 1])
    assert freezes(analyze(walk)) == pytest.approx(walk.truth["pauses"][2:3], abs=0.6)


def test_a_broken_rhythm_from_behind_has_no_cadence_until_it_is_corrected():
    frozen, _ = add_freeze(simulate.walking(Gait(110, 0.45), "away", seconds=6), 3, 1.5)
    result = analyze(frozen)
    assert "film from the side" in result.missing["cadence"]
    removed = {"heel_strikes_left": result.events["heel_strikes_left"][:1]}
    assert "cadence" not in analyze(frozen, corrections={"removed": removed}).missing


def test_a_hesitation_near_the_end_of_a_pass_is_not_trimmed_away():
    walk = simulate.walking(Gait(110, 0.45), seconds=6)
    hesitant, _ = add_freeze(walk, heel_strike_times(walk)[-3], 0.3)
    times = heel_strike_times(hesitant)
    true_cv = np.diff(times).std() / np.diff(times).mean()
    assert analyze(hesitant).features["step_time_cv"] == pytest.approx(true_cv, abs=0.03)


def test_a_freeze_from_the_front_is_pointed_out_and_not_counted():
    result = analyze(add_freeze(simulate.walking(Gait(110, 0.45), "toward", seconds=6), 3, 3)[0])
    assert "maybe-freezing" in [notice.code for notice in result.warnings] and "freeze_count" in result.missing


def test_lost_tracking_is_no_freeze():
    recording = simulate.walking(seconds=8).recording(noise=NOISE)
    recording.points[(recording.time > 3) & (recording.time < 5)] = np.nan
    assert nv.analyze(recording, "gait").features["freeze_count"] == 0


@pytest.mark.parametrize("turn", [1.2, 3.0])
def test_a_turn_is_no_freeze_but_a_freeze_in_it_is(turn):
    go = simulate.up_and_go(turn=turn)
    assert analyze(go, "stand-up-and-walk").features["freeze_count"] == 0
    frozen, start = add_freeze(go, go.truth["turns"][0], 4)
    ((first, last),) = freezes(analyze(frozen, "stand-up-and-walk"))
    assert (first, last) == pytest.approx((start, start + 4), abs=0.8)


@pytest.mark.parametrize(("end", "part"), [(3.5, "turn"), (7.5, "sit down")])
def test_an_up_and_go_that_is_cut_short_has_no_total(end, part):
    result = analyze(simulate.up_and_go(), "stand-up-and-walk", end=end)
    assert "incomplete" in result.missing["total_time"]
    assert any(f"not seen to {part}" in notice for notice in result.warnings)
    assert analyze(simulate.up_and_go(), "stand-up-and-walk").quality == "good"


def test_a_turn_has_its_steps_in_3d():
    go = simulate.up_and_go(turn=3)
    result = analyze(go, "stand-up-and-walk", metric=True)
    ((start, end, steps),) = result.tables["turns"][["start", "end", "steps"]].to_numpy()
    assert steps == pytest.approx(((heel_strike_times(go) > start) & (heel_strike_times(go) < end)).sum(), abs=1)
    assert "3D" in analyze(go, "stand-up-and-walk").missing["turn_steps_mean"]


def test_a_freeze_can_be_removed_and_marked():
    frozen, _ = add_freeze(simulate.walking(seconds=6), 3, 2)
    found = {name: times for name, times in analyze(frozen).events.items() if name.startswith("freeze")}
    assert analyze(frozen, corrections={"removed": found}).features["freeze_count"] == 0
    moved = {"removed": found, "added": {"freeze_starts": [3.0], "freeze_ends": [5.5]}}
    assert analyze(frozen, corrections=moved).features["freeze_time"] == 2.5


@pytest.mark.parametrize(
    ("cadence", "length"), [(30, 0.3), (60, 0.1), (120, 0.05), (170, 0.08), (210, 0.15), (240, 0.1), (240, 0.25)]
)
@pytest.mark.parametrize("metric", [False, True])
def test_steps_from_slow_to_festinating_and_down_to_five_centimetres(cadence, length, metric):
    walk = simulate.walking(Gait(cadence, length), seconds=max(6, 600 / cadence))
    result = analyze(walk, metric=metric)
    assert result.features["cadence"] == pytest.approx(cadence, rel=0.02)
    assert result.features["step_count"] == pytest.approx(len(heel_strike_times(walk)), abs=1)
    assert result.features["step_length_mean"] == pytest.approx(length, rel=0.1)
    assert result.features["freeze_count"] == result.decisions["leg_swaps_repaired"] == 0


@pytest.mark.parametrize(("cadence", "length", "count"), [(120, 0.06, 16), (210, 0.15, 28)])
def test_every_step_of_a_shuffle_and_of_festination_is_counted(cadence, length, count):
    walk = simulate.walking(Gait(cadence, length), seconds=10)
    times = heel_strike_times(walk)
    half_step = 30 / cadence
    result = analyze(walk, start=times[1] - half_step, end=times[count] + half_step)
    assert result.features["step_count"] == count


@pytest.mark.parametrize("noise", [0.003, 0.01])
def test_the_noise_of_standing_makes_no_small_steps(noise):
    standing = warp_time(simulate.walking(), [0, 10], [0.3, 0.3]).recording(noise=noise)
    assert nv.analyze(standing, "gait").quality == "unusable"


def test_a_quickening_walk_has_a_cadence_trend_and_an_even_one_has_none():
    walk = simulate.walking(Gait(100, 0.3), seconds=9)
    shown = np.linspace(0, 9, 100)
    steps = shown * 100 / 60
    quickening = warp_time(walk, 0.6 * (1 - np.exp(-0.03 * steps)) / 0.03, shown)
    assert analyze(quickening).features["cadence_trend"] == pytest.approx(3, abs=0.4)
    even = analyze(walk).features
    assert abs(even["cadence_trend"]) < 0.2 and abs(even["step_length_trend"]) < 0.3


def test_longer_freezes_and_shorter_steps_never_read_milder():
    walk = simulate.walking(Gait(110, 0.45), seconds=6)
    found = [analyze(add_freeze(walk, 3, seconds)[0]).features for seconds in (0.01, 1.5, 3, 8)]
    for name, sign in (("freeze_share", 1), ("stride_time_cv", 1), ("speed", -1), ("cadence", -1)):
        assert (sign * np.diff([each[name] for each in found]) > 0).all(), name


def test_the_ankle_moves_through_its_true_range():
    walk = simulate.walking()
    pose = walk.people[0]
    sole, shank = (pose[f"right_{a}"] - pose[f"right_{b}"] for a, b in (("foot_index", "heel"), ("knee", "ankle")))
    cosine = (sole * shank).sum(axis=1) / np.linalg.norm(sole, axis=1) / np.linalg.norm(shank, axis=1)
    found = nv.analyze(walk.recording(metric=True), "gait").features["ankle_excursion_mean_right"]
    assert found == pytest.approx(np.ptp(np.degrees(np.arccos(cosine))), rel=0.15)


def test_the_gait_cycle_shows_the_ankle_where_the_foot_is_tracked():
    def axes(recording):
        (figure,) = exam_figures(nv.analyze(recording, "gait")).values()
        return [axis.title.text.split()[0] for axis in figure.select_yaxes()]

    recording = simulate.walking().recording()
    assert axes(recording) == ["Hip", "Knee", "Ankle,"]
    recording.points[:, ["heel" in name for name in recording.names]] = np.nan
    assert axes(recording) == ["Hip", "Knee"]


def test_a_front_view_gives_no_stance_or_double_support():
    result = analyze(simulate.walking(view="toward"))
    assert "film from the side" in result.missing["double_support_share"] and "stance_time_mean" in result.missing


def test_the_laboratory_walks_of_people_with_parkinsons(reference):
    walks = parkinson_walks(reference)
    assert walks["within 0.1 s"].sum() >= 0.95 * walks["marked strikes"].sum()
    frozen = walks.loc["SUB01_off_walk_12.c3d"]
    assert frozen["within 0.1 s"] >= 17 and frozen["freezes"] == walks["freezes"].sum() == 1
