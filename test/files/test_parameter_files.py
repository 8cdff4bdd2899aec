import pytest

from sekfb_ros.errors import FileError
from sekfb_ros.files.parameters import parse_assignment, read_parameters


def read(tmp_path, text):
    (tmp_path / "p.yaml").write_text(text)
    return read_parameters(tmp_path / "p.yaml")


def section(node, body):
    return f"{node}:\n  ros__parameters: {{{body}}}\n"


def test_names_are_flattened_and_ids_stay_text(tmp_path):
    body = "anchors: {01: [0, 20.5]}, q: 1e-3, tag_ids: [01, on], frame_id: 007, tf: true"
    assert read(tmp_path, section("/**", body)) == {
        "anchors.01": [0.0, 20.5],
        "q": 0.001,
        "tag_ids": ["01", "on"],
        "frame_id": "007",
        "tf": True,
    }


@pytest.mark.parametrize(
    "text",
    [
        section("localizer", "a: 1") + section("/**", "a: 0, b: 2") + section("simulator", "a: 5"),
        section("/**", "a: 0, b: 2") + "robot: {localizer: {ros__parameters: {a: 1}}}",
        section("renamed", "a: 1, b: 2"),
        section("other", "a: 5") + section("/**/localizer", "<<: {a: 0, b: 2}, a: 1"),
        "a: 1\nb: 2",
    ],
)
def test_sections(tmp_path, text):
    assert read(tmp_path, text) == {"a": 1, "b": 2}


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (section("one", "a: 1") + section("two", "a: 2"), "/one, /two"),
        ("a: 1\na: 2", "line 2.*twice"),
        ("a.b: 1\na: {b: 2}", "twice"),
        ("/**:\n  ros__parameters:\n  a: 1", "line 3.*indent"),
        ("- 1", "name: value"),
    ],
)
def test_errors(tmp_path, text, cause):
    with pytest.raises(FileError, match=cause):
        read(tmp_path, text)


@pytest.mark.parametrize(
    ("assignment", "name", "value"),
    [
        ("noise_stddev=1e-3", "noise_stddev", 0.001),
        ("dimensions:=3", "dimensions", 3),
        ("anchors.01=[0, 20.5]", "anchors.01", [0.0, 20.5]),
        ("tag_ids=[01,1e3]", "tag_ids", ["01", "1e3"]),
        ("anchors_file=a=b #1.csv", "anchors_file", "a=b #1.csv"),
        ("selection=residual", "selection", "residual"),
        ("selection=", "selection", ""),
    ],
)
def test_assignments(assignment, name, value):
    assert repr(parse_assignment(assignment)) == repr((name, value))


@pytest.mark.parametrize("assignment", ["noise_stddev", "=1", "q=[1,"])
def test_bad_assignments(assignment):
    with pytest.raises(FileError):
        parse_assignment(assignment)
