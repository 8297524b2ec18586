"""Recordings and their marks, as devices, programs and people save them."""

import sys
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.io import wavfile

from scsc.data.recording import as_recording
from scsc.data.recording_files import read_recording
from scsc.errors import InputError
from scsc.labels import find_recordings

VALUES = np.random.default_rng(0).normal(size=(40, 2)).round(4)
TIMES = np.arange(40) / 10


def lines(header, row, times=TIMES, values=VALUES):
    rows = (
        row.format(t=t, a=a, b=b, ms=round(t * 1000))
        for t, (a, b) in zip(times, values, strict=True)
    )
    return header + "\n".join(rows) + "\n"


def read(tmp_path, text, rate=None, channels=None, encoding="utf-8"):
    (tmp_path / "a.csv").write_bytes(text.encode(encoding))
    return read_recording(tmp_path / "a.csv", rate, channels)


def test_arrays_and_frames_become_columns_with_nan_for_gaps():
    masked = as_recording(np.ma.masked_equal([1, 2, 3], 2), 5)
    assert_array_equal(masked.values, [[1], [np.nan], [3]])
    frame = as_recording(pd.DataFrame({"I": [1, 2, 3], "II": [0.5, np.inf, 1]}), 5)
    assert_array_equal(frame.select(["ii", 0]).values, [[0.5, 1], [np.nan, 2], [1, 3]])
    assert as_recording(pd.DataFrame(VALUES), 5).channels is None
    with pytest.raises(InputError, match="transpose"):
        as_recording(VALUES.T, 5)
    with pytest.raises(InputError, match="the channels are I, II"):
        frame.select(["III"])


def test_a_time_column_is_no_channel_and_a_rate_that_contradicts_it_is_noted():
    frame = pd.DataFrame({"Time (s)": TIMES, "a": VALUES[:, 0]})
    assert as_recording(frame, 10).channels == ("a",)
    assert as_recording(frame.set_index("Time (s)"), 10).notes == ()
    for timed in (frame, frame[["a"]].set_index(pd.to_timedelta(TIMES, "s"))):
        assert "suggest 10 Hz" in as_recording(timed, 50).notes[-1]


def test_an_mne_raw_object_loses_its_bad_channels_and_counts_from_its_first_sample():
    raw = SimpleNamespace(
        ch_names=["a", "b", "STI"],
        info={"sfreq": 10.0, "bads": ["a"]},
        first_time=2.0,
        get_channel_types=lambda: ["eeg", "eeg", "stim"],
        get_data=lambda picks: VALUES.T[picks],
        annotations=pd.DataFrame({"onset": [2.5], "duration": [0.0], "description": ["x"]}),
    )
    recording = as_recording(raw)
    assert (recording.channels, recording.rate) == (("b",), 10)
    assert recording.annotations.to_numpy().tolist() == [[0.5, 0, "x"]]


@pytest.mark.parametrize(
    ("text", "rate", "names"),
    [
        (lines("time,a,b\n", "{t},{a},{b}"), None, ("a", "b")),
        (lines("time,a,b\n", "{t},{a},{b}"), 500, ("a", "b")),
        (lines("time_ms,a,b\n", "{ms},{a},{b}"), None, ("a", "b")),
        (lines("time,a,b\n", "{ms},{a},{b}"), 10, ("a", "b")),
        (lines("Zeit [s];a;b\r\n", "{t};{a};{b}\r").replace(".", ","), None, ("a", "b")),
        (lines("My study,,\nSubject,12,\n,,\nt,a,b\n", "{t},{a},{b}") + ",,\n", None, ("a", "b")),
        (lines("'Time','a','b'\n's','mV','mV'\n", "'0:0{t}',{a},{b}"), None, ("a", "b")),
        (lines("when,a,b\n", "2024-05-01 10:00:0{t},{a},{b}"), None, ("a", "b")),
        (lines("side,L,R\naxis,x,x\n", "{ms},{a},{b}"), 10, ("L_x", "R_x")),
        (lines("a,b,label,note,\n", "{a},{b},0,ok,"), 10, ("a", "b")),
        (lines("# a b\n", " {a:.6e}  {b:.6e}"), 10, ("a", "b")),
        (lines("", "{a}\t{b}"), 10, None),
        (pd.DataFrame(VALUES).to_csv(), 10, None),
        (pd.DataFrame(VALUES).to_csv(index=False), 10, None),
    ],
    ids=range(14),
)
def test_a_table_of_samples_is_read_however_it_was_saved(tmp_path, text, rate, names):
    for encoding in ("utf-8-sig", "utf-16"):
        recording = read(tmp_path, text, rate, encoding=encoding)
        assert (recording.rate, recording.channels) == (10, names)
        assert_allclose(recording.values, VALUES)


def test_missing_rows_and_cells_become_gaps_and_move_no_sample(tmp_path):
    kept = np.r_[:11, 14:40]
    expected = np.where(np.isin(np.arange(40), kept)[:, None], VALUES, np.nan)
    recording = read(tmp_path, lines("time (s),a,b\n", "{t},{a},{b}", TIMES[kept], VALUES[kept]))
    assert recording.rate == 10
    assert_allclose(recording.values, expected)
    column = lines("ecg\n", "{a}", values=expected).replace("nan", "").replace(".", ",")
    assert_allclose(read(tmp_path, column, 10).values, expected[:, :1])


def test_rounded_times_give_the_rate_and_uneven_ones_are_interpolated(tmp_path):
    rows = "".join(f"{i / 360:.3f},{i % 7}\n" for i in range(900))
    assert read(tmp_path, "time,a\n" + rows).rate == 360
    times = np.cumsum(np.random.default_rng(0).uniform(0.005, 0.015, 900))
    recording = read(tmp_path, "time,a\n" + "".join(f"{t},{np.sin(t)}\n" for t in times))
    grid = times[0] + np.arange(len(recording.values)) / recording.rate
    assert_allclose(recording.values[:-1, 0], np.sin(grid[:-1]), atol=1e-4)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (lines("time,a,b\n", "{ms},{a},{b}"), "dataset.rate"),
        (lines("time,a,b\n", "{t},{a},{b}") + "4.0,x,1\n", "sample 41 of column a is 'x'"),
        (lines("time,a,b\n", "{t},{a},{b}") + ",1,1\n", "sample 41 has values but no time"),
        ("some words\n", "no columns of numbers"),
    ],
    ids=range(4),
)
def test_a_table_that_cannot_be_read_says_why(tmp_path, text, message):
    with pytest.raises(InputError, match=message):
        read(tmp_path, text)


def test_wav_has_a_full_scale_of_one_and_npy_may_have_its_channels_first(tmp_path):
    for stored in (np.int16([0, 16384, -32768]), np.uint8([128, 192, 0]), np.float32([0, 0.5, -1])):
        wavfile.write(tmp_path / "a.wav", 8000, stored)
        recording = read_recording(tmp_path / "a.wav")
        assert (recording.rate, recording.values[:, 0].tolist()) == (8000, [0, 0.5, -1])
    np.save(tmp_path / "a.npy", VALUES.T)
    assert_array_equal(read_recording(tmp_path / "a.npy", 10, [1]).values, VALUES[:, 1:])


@pytest.mark.parametrize("name", ["a.edf", "a.wav", "a.npy", "a.hea"])
@pytest.mark.parametrize("content", [b"", b"RIFF 1 not what the name says" * 20])
def test_a_damaged_file_is_named(tmp_path, name, content):
    (tmp_path / name).write_bytes(content)
    with pytest.raises(InputError, match=name):
        read_recording(tmp_path / name, 10)


def test_a_missing_library_is_named_with_its_extra(tmp_path, monkeypatch):
    monkeypatch.setitem(sys.modules, "wfdb", None)
    (tmp_path / "a.hea").touch()
    with pytest.raises(InputError, match=r"scsc\[ecg\]"):
        read_recording(tmp_path / "a.hea")


@pytest.mark.parametrize("kind", ["Edf", "Bdf"])
def test_edf_with_several_rates_annotations_and_an_interruption(tmp_path, monkeypatch, kind):
    edfio = pytest.importorskip("edfio")
    monkeypatch.setattr("scsc.data.recording_files.edf._BLOCK_BYTES", 1)
    signal = getattr(edfio, f"{kind}Signal")
    signals = [
        signal(np.arange(3 * rate) / rate, rate, label=label, physical_dimension="uV")
        for label, rate in (("fast", 20), ("half", 10), ("slow", 1))
    ]
    marks = [edfio.EdfAnnotation(1.25, 0.5, "spike")]
    content = getattr(edfio, kind)(signals, annotations=marks).to_bytes()
    path = tmp_path / f"a.{kind.upper()}"
    path.write_bytes(content.replace(b"DF+C", b"DF+D").replace(b"+2\x14\x14", b"+4\x14\x14"))
    recording = read_recording(path)
    assert (recording.rate, recording.channels) == (20, ("fast", "half"))
    expected = np.r_[np.arange(40), np.full(40, np.nan), np.arange(40, 59)] / 20
    assert_allclose(recording.values[:-1, 0], expected, atol=1e-3)
    assert_allclose(recording.values[:19, 1], expected[:19], atol=1e-3)
    assert_allclose(recording.values[:-1:2, 1], expected[::2], atol=1e-3)
    assert recording.annotations.to_numpy().tolist() == [[1.25, 0.5, "spike"]]
    assert "slow" in recording.notes[0]
    assert read_recording(path, channels=["slow"]).rate == 1


def test_wfdb_finds_its_annotations_and_keeps_only_events(tmp_path):
    wfdb = pytest.importorskip("wfdb")
    folder = {"write_dir": str(tmp_path)}
    wfdb.wrsamp("r", 10, ["mV"] * 2, ["I", "II"], VALUES, fmt=["16"] * 2, **folder)
    wfdb.wrann("r", "mine", np.array([2, 5, 9, 20]), symbol=list("+N~V"), **folder)
    recording = read_recording(tmp_path / "r", channels=["II"])
    assert_allclose(recording.values, VALUES[:, 1:], atol=1e-3)
    assert recording.annotations.to_numpy().tolist() == [[0.5, 0, "N"], [2, 0, "V"]]
    wfdb.wrann("r", "other", np.array([30]), symbol=["N"], **folder)
    assert "dataset.annotator" in read_recording(tmp_path / "r.dat").notes[0]
    (file,), findings = find_recordings(tmp_path)
    assert not findings.left_out
    assert file.read(None, None, "other").annotations["onset"].tolist() == [3]
    (tmp_path / "r.txt").write_text("1.5\n")
    replaced = find_recordings(tmp_path)[0][0].read(None, None, "other")
    assert replaced.annotations["onset"].tolist() == [1.5]
    assert any("replaces" in note for note in replaced.notes)


def marks_in(tmp_path, text, name="a.txt", **settings):
    np.save(tmp_path / "a.npy", VALUES)
    (tmp_path / name).write_text(text, "utf-8")
    (file,), _ = find_recordings(tmp_path)
    return file.read(10, None, **settings).annotations.round(6).to_numpy().tolist()


RAVEN = "Selection\tView\tChannel\tBegin Time (s)\tEnd Time (s)\tAnnotation\n" + "".join(
    f"{number}\t{view} 1\t1\t{row}\n"
    for number, row in enumerate(["0.5\t0.75\tpeak", "2\t2\tb"], 1)
    for view in ("Waveform", "Spectrogram")
)
TABLES = {
    "a_events.tsv": "onset\tduration\ttrial_type\n0.5\t0.25\tpeak\n2\tn/a\tb\nn/a\tn/a\tb\n",
    "a.txt": "0.500000\t0.750000\tpeak\n\\\t100.0\t900.0\n2.000000\t2.000000\tb\n",
    "a labels.txt": "0,500000\t0,750000\tpeak\n2,000000\t2,000000\tb\n",
    "a.Table.1.selections.txt": RAVEN,
    "a-annot.txt": "# MNE-Annotations\n# onset, duration, description\n0.5,0.25,peak\n2.0,0.0,b\n",
    "a-annot.csv": "onset,duration,description\n"
    "1970-01-01 00:00:00.500,0.25,peak\n1970-01-01 00:00:02,0.0,b\n",
    "a.csv": "Marked at this time\nKind;Start (ms);End (ms)\nb;2000;2000\npeak;500;750\n",
    "all.csv": "file,onset,duration,label\na.npy,0.5,0.25,peak\nz.npy,1,0,c\na.npy,2,0,b\n",
}


@pytest.mark.parametrize("name", TABLES)
def test_the_table_of_each_program_gives_the_same_marks(tmp_path, name):
    assert marks_in(tmp_path, TABLES[name], name) == [[0.5, 0.25, "peak"], [2, 0, "b"]]


@pytest.mark.parametrize(
    "text",
    [
        "0.5\n1\n2\n3.5\n",
        "0,5\n1\n2\n3,5\n",
        "0.5, 1, 2, 3.5",
        "beats\n0.5\n1\n2\n3.5\n9.5\n",
        "sample\n5\n10\n20\n35\n",
        "0:00.5\n0:01\n0:02\n0:03.5\n",
    ],
)
def test_a_plain_list_of_times(tmp_path, text):
    assert marks_in(tmp_path, text) == [[time, 0, "event"] for time in (0.5, 1, 2, 3.5)]


def test_whole_numbers_need_a_unit_and_the_columns_can_be_named(tmp_path):
    text = "id,foot,start,end,ic\n0,left,1.0,3.0,2.0\n1,left,3.0,9.0,\n"
    with pytest.raises(InputError, match=r"dataset\.time_unit"):
        marks_in(tmp_path, text)
    assert marks_in(tmp_path, text, time_unit="samples") == [[0.1, 0.2, "left"], [0.3, 0.6, "left"]]
    chosen = {"time_unit": "seconds", "time_column": "ic", "label_column": "id"}
    assert marks_in(tmp_path, text, **chosen) == [[2, 0, "0"]]
    with pytest.raises(InputError, match="lasts 4 s"):
        marks_in(tmp_path, "500.5\n1000.5\n")


def test_marks_may_count_on_the_clock_of_the_time_column(tmp_path):
    (tmp_path / "a.csv").write_text(lines("time,a,b\n", "{t},{a},{b}", TIMES + 2))

    def onsets(text, **settings):
        (tmp_path / "a.txt").write_text(text)
        return find_recordings(tmp_path)[0][0].read(None, None, **settings).annotations["onset"]

    assert_allclose(onsets("4.5\n5.5\n"), [2.5, 3.5])
    assert_allclose(onsets("2.5\n3.5\n", time_origin="clock"), [0.5, 1.5])
    with pytest.raises(InputError, match=r"dataset\.time_origin"):
        onsets("2.5\n3.5\n")


def test_a_folder_pairs_by_name_and_reports_the_rest(tmp_path, monkeypatch):
    samples, table = lines("time,a,b\n", "{t},{a},{b}"), "onset\n0.5\n"
    files = {"x/r.csv": samples, "x/r.txt": table, "y/r.csv": samples, "y/r.events.tsv": table}
    files |= {"s_eeg.csv": samples, "s_events.tsv": table, "r10.csv": samples}
    files |= {"lost_events.tsv": table, "README.txt": "Words.", "song.mp3": "", ".hidden.csv": ""}
    for name, text in files.items():
        (tmp_path / name).parent.mkdir(exist_ok=True)
        (tmp_path / name).write_text(text)
    monkeypatch.chdir(tmp_path)
    found, findings = find_recordings(".")
    assert {file.name: file.table and file.table.name for file in found} == {
        "r10": None,
        "s_eeg": "s_events.tsv",
        "x/r": "r.txt",
        "y/r": "r.events.tsv",
    }
    assert list(findings.left_out.values()) == [["README.txt", "song.mp3"], ["lost_events.tsv"]]
    assert find_recordings(tmp_path / "x/r.csv")[0][0].table.name == "r.txt"


def test_the_only_table_serves_the_only_recording_whatever_its_name(tmp_path):
    rows = "".join(f"{time / 4},{time % 2}\n" for time in range(12))
    (tmp_path / "sorted.csv").write_text("time,class\n" + rows)
    (tmp_path / "a.csv").write_text(lines("time,value\n", "{t},{a}"))
    (file,), findings = find_recordings(tmp_path)
    assert file.read(None, None).annotations["label"].tolist() == ["0", "1"] * 6
    assert "sorted.csv" in findings.lines[0]


def test_the_real_recordings(real_data):
    (gait,), _ = find_recordings(real_data / "gait")
    strides = gait.read(204.8, None, time_unit="samples")
    assert strides.values.shape == (7928, 12)
    assert strides.channels[1] == "right_sensor_acc_x"
    assert strides.annotations["label"].value_counts().to_dict() == {"left": 28, "right": 29}
    fetal = read_recording(real_data / "fetal/a01.hea")
    assert (fetal.values.shape, len(fetal.annotations)) == ((60000, 4), 145)
    assert fetal.values[0, 0] == pytest.approx(-3.3)
    assert read_recording(real_data / "fetal_edf/r01.edf").annotations["onset"][0] == 0.183
