"""Flames that are identified from made-up records, whose true response is known."""

import numpy as np
import pytest

import romlsvt
from romlsvt import InputError
from studies.burners import noisy_record, response_of, within_bands

NAMES, FREQUENCIES = {"input": "u", "response": "q", "band": (20, 400)}, np.linspace(30, 390, 13)


def answers(record, **options):
    model = romlsvt.identify(record, **NAMES, **options)
    return romlsvt.describing_function(model, FREQUENCIES).points


def values(points):
    return np.array([one["gain"] * np.exp(1j * np.radians(one["phase"])) for one in points])


@pytest.mark.parametrize("feedback", [False, True])
def test_the_bands_hold_the_truth_as_often_as_they_say(feedback):
    held = []
    for seed in range(20):
        record, impulse = noisy_record(seed, feedback)
        points = answers(record, instrument="imposed" if feedback else None)
        held.append(within_bands(points, response_of(impulse, FREQUENCIES)))
    assert 0.9 <= np.mean(held) <= 0.99


def test_feedback_without_an_instrument_is_not_trusted():
    with pytest.warns(UserWarning, match="--instrument"):
        points = answers(noisy_record(1, True)[0])
    assert not any(one["trusted"] for one in points)


def test_the_record_that_it_asks_for_gives_the_accuracy():
    short = romlsvt.identify(noisy_record(2, False, 1.0)[0], **NAMES, accuracy=0.1).summary
    assert short["width"] > 0.15
    longer = romlsvt.identify(noisy_record(2, False, short["record_needed"])[0], **NAMES).summary
    assert longer["width"] == pytest.approx(0.1, rel=0.35)


def test_a_file_in_milliseconds_and_in_units_gives_the_same(cli, tmp_path):
    record, _ = noisy_record(3, False)
    columns = np.column_stack(
        [1e3 * record["time"], 4 * (1 + record["u"]), 900 * (1 + record["q"])]
    )
    np.savetxt(tmp_path / "r.csv", columns, delimiter=",", header="time (ms),u,q", comments="")
    names = "--input", "u", "--response", "q", "--band", 20, 400
    assert cli("identify", "r.csv", "-o", "m.h5", *names)[0] == 0
    found = cli("response", "m.h5", "--frequencies", *FREQUENCIES)[1]["points"]
    assert values(found) == pytest.approx(values(answers(record)), abs=0.01)


def test_an_identified_flame_gives_a_rig_its_true_growth_rate(tmp_path):
    record, impulse = noisy_record(4, False, 8.0)
    frequencies = np.arange(20.0, 401, 5)
    true = response_of(impulse, frequencies)
    rows = np.column_stack([frequencies, np.abs(true), np.angle(true)])
    np.savetxt(tmp_path / "f.csv", rows, delimiter=",", header="f,gain,phase_rad", comments="")
    romlsvt.identify(record, tmp_path / "f.h5", **NAMES)
    found, exact = (
        romlsvt.combustor(
            {
                "inlet": {"p": 1e5, "T": 300.0, "reflection": 0.9},
                "outlet": {"reflection": -0.9},
                "elements": [
                    {"type": "duct", "length": 0.3, "radius": 0.02},
                    {"type": "flame", "T": 1500.0, "response": str(tmp_path / name)},
                    {"type": "duct", "length": 0.6},
                ],
            }
        ).points[0]
        for name in ("f.h5", "f.csv")
    )
    assert abs(found["growth_rate"] - exact["growth_rate"]) < found["growth_rate_error"] < 30


def test_a_short_or_weak_record_is_refused():
    with pytest.raises(InputError, match="too short"):
        answers(noisy_record(5, False, 0.05)[0])
    record, _ = noisy_record(5, False)
    with pytest.raises(InputError, match="too weak"):
        answers(record | {"q": noisy_record(6, False)[0]["q"]})
    with pytest.raises(InputError, match="too weak"):
        answers(record | {"u": np.sin(2 * np.pi * 100 * record["time"])})


def test_a_fluctuation_with_a_unit_and_no_mean_is_refused(tmp_path):
    record, path = noisy_record(3, False)[0], tmp_path / "r.csv"
    columns = np.column_stack([record["time"], 4 * record["u"], 2 * (1 + record["q"])])
    np.savetxt(path, columns, delimiter=",", header="time,u [m/s],OH* [V]", comments="")
    with pytest.raises(InputError, match="'u' is in m/s, but has no mean"):
        romlsvt.identify(path, **NAMES | {"response": "OH*"})
