"""Signals from files, as spreadsheets save them."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import romlsvt
from romlsvt.case.signals import WaveTable, read_signal

SAVED = {
    "plain": b"t,u\n0,0\n0.001,0.1\n0.002,-0.25\n",
    "no header": b"0 0\n1e-3 0.1\n2E-03 -0.25",
    "Excel, UTF-8": b'\xef\xbb\xbf"Time (s)","u"\r\n0,0\r\n0.001,0.1\r\n0.002,-0.25\r\n,\r\n',
    "German": "Zeit;Größe\r\n0;0\r\n0,001;0,1\r\n0,002;-0,25\r\n".encode("cp1252"),
    "Unicode text": "t\tu\r\n0\t0\r\n0.001\t0.1\r\n0.002\t−0.25\r\n".encode("utf-16"),
    "units": b"Run 7\n\ntime (ms),u\n0,0%\n1,10%\n2,-25%\n",
    "an index": b",t,u\n0,0,0\n1,0.001,0.1\n2,0.002,-0.25\n",
    "words": b"Time (milliseconds),u (percent)\n0,0\n1,10\n2,-25\n",
    "NumPy": b"# time (usec) u (%)\n0 0\n1000 10\n2000 -25\n",
    "a suffix": b"u,t_ms\n0,0\n0.1,1\n-0.25,2\n",
    "a row of units": b"Model,X1\nPoints,3\nTime,CH1\n(ms),(%)\n0,0\n1,10\n2,-25\n",
    "a temperature": b"T,seconds\n0,0\n0.1,0.001\n-0.25,0.002\n",
    "Fluent": b'"f"\n("Time Step" "u" "flow-time")\n0 0 0\n1 0.1 0.001\n2 -0.25 0.002\n',
    "a hint": b"sep=;\nt;u\n0;0\n0.001;0.1\n0.002;-0.25\n",
}


@pytest.mark.parametrize("name", SAVED)
def test_a_saved_file_is_read_as_a_clean_one(tmp_path, name):
    (path := tmp_path / "signal.csv").write_bytes(SAVED[name])
    assert np.allclose(read_signal(path), [[0, 1e-3, 2e-3], [0, 0.1, -0.25]], 1e-12, 0)


@pytest.mark.parametrize(
    "text, cause",
    [
        ("t,u\n0,0\n1,#N/A\n2,0\n3,0", "line 3: column 2 has '#N/A'"),
        ("t,u\nn/a,0\n1,0\n2,0", "line 2: column 1 has 'n/a'"),
        ("t,u\n0,0\n1,\n2,0\n3,0", "line 3"),
        ("t,u\n0,0\n2,0\n1,0", "line 4: the time 1 follows 2"),
        ("t,u,v\n0,0,0\n1,0,0", "set column to one of u, v"),
        ("", "no two rows"),
        ("step,u\n0,0\n1,0\n2,0", "set time_column"),
        ("t,time,u\n0,0,0\n1,2,0", "set time_column"),
        ("time (Sek),u\n0,0\n0.5,0", "set time_unit"),
        ("# all times in ms\n0,0\n0.5,0", "set time_unit"),
        ("t (us);u\n0;0\n1.000;0,1\n2.000;0,2", "none for thousands"),
        ("# Time\n0 (1 2 3)\n0.1 (1 2 3)", "it holds vectors"),
        ("t/ms,p/Pa\n0,0\n1,1", "values are in Pa"),
        ("t,p\n0,1e5\n1,1.1e5", "values reach 110000"),
        ("Time (s) x1e-3,u\n0,0\n1,0", "set time_unit"),
        ("Horizontal Units,ms\nTIME,CH1\n0,0\n1,0", "set time_unit"),
        ("t (s),p (Pa)\n0,1e5\n1,1.1e5", "values are in Pa"),
    ],
)
def test_a_faulty_file_is_refused_by_its_line(tmp_path, text, cause):
    (path := tmp_path / "signal.csv").write_text(text)
    with pytest.raises(romlsvt.InputError, match=cause):
        read_signal(path)


def test_keys_settle_what_a_file_leaves_in_doubt(tmp_path):
    (path := tmp_path / "signal.csv").write_text("step,p (kPa)\n0,0\n1,2\n")
    wave = WaveTable(file=str(path), time_column="step", time_unit="ms", amplitude=0.01)
    assert wave.signal()(5e-4) == pytest.approx(0.01)


def test_a_table_of_a_sine_drives_a_run_as_the_sine_does(tmp_path):
    case = romlsvt.load_case("flame1d-forced", {"time.steps": 200})
    (wave,), path = case.boundaries["xmax"].forcing, tmp_path / "sine.csv"
    times = np.linspace(0, 200 * case.time.dt, 2001)
    np.savetxt(path, np.column_stack([times, wave.signal()(times)]), delimiter=",")
    table = {"boundaries.xmax.forcing": [{"quantity": wave.quantity, "file": str(path)}]}
    run, true = romlsvt.run_fom(case, overrides=table), romlsvt.run_fom(case).field("p")
    assert np.abs(run.field("p") - true).max() < 1e-3 * np.ptp(true)
    path.unlink()  # the result holds the numbers
    with pytest.raises(romlsvt.InputError, match="sine.csv covers .* but the run lasts"):
        romlsvt.run_fom(run.path, steps=201)


@given(st.integers(0, 2**31), st.floats(10, 1e3), st.floats(1.5, 30))
def test_noise_keeps_to_its_band_and_its_amplitude(seed, low, ratio):
    signal = WaveTable(type="noise", amplitude=0.3, band=[low, low * ratio], seed=seed).signal()
    dt = 1 / (8 * low * ratio)
    values = signal(dt * np.arange(2**13))
    power, at = np.abs(np.fft.rfft(values * np.hanning(2**13))) ** 2, np.fft.rfftfreq(2**13, dt)
    assert np.abs(values).max() <= 0.3 and values.std() == pytest.approx(0.1, rel=0.2)
    assert power[(at > 0.9 * low) & (at < 1.1 * low * ratio)].sum() > 0.99 * power.sum()
