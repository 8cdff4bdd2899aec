import pytest

from sekfb_ros.errors import FileError
from sekfb_ros.files.output import atomic_output, check_outputs


@pytest.fixture
def bag(tmp_path):
    (tmp_path / "bag").mkdir()
    (tmp_path / "bag/metadata.yaml").write_text("rosbag2_bagfile_information: {}")
    (tmp_path / "bag/bag_0.mcap").write_text("old")
    return tmp_path / "bag"


def test_parents_are_created_and_files_replaced(tmp_path):
    path = tmp_path / "new/out.csv"
    for content in ("first", "second"):
        with atomic_output(path) as draft:
            draft.write_text(content)
    assert path.read_text() == "second"
    assert list(path.parent.iterdir()) == [path]


def test_ctrl_c_keeps_the_old_file_and_leaves_nothing_else(tmp_path):
    path = tmp_path / "out.csv"
    path.write_text("old")
    with pytest.raises(KeyboardInterrupt), atomic_output(path) as draft:
        draft.write_text("half")
        raise KeyboardInterrupt
    assert path.read_text() == "old"
    assert list(tmp_path.iterdir()) == [path]


def test_a_bag_is_replaced(bag):
    with atomic_output(bag) as draft:
        draft.mkdir()
        (draft / "new.mcap").touch()
    assert [file.name for file in bag.iterdir()] == ["new.mcap"]


@pytest.mark.parametrize("change", ["add notes", "remove metadata"])
def test_other_folders_are_refused(bag, change):
    if change == "add notes":
        (bag / "notes.txt").touch()
    else:
        (bag / "metadata.yaml").unlink()
    with pytest.raises(FileError, match="other than one bag"), atomic_output(bag):
        pass
    assert (bag / "bag_0.mcap").read_text() == "old"


def test_a_path_below_a_file_is_a_file_error(bag):
    with pytest.raises(FileError, match="cannot be written"), atomic_output(bag / "bag_0.mcap/a"):
        pass


def test_outputs_never_touch_inputs_or_each_other(tmp_path, bag):
    file = bag / "bag_0.mcap"
    (tmp_path / "soft").symlink_to(bag)
    (tmp_path / "hard.csv").hardlink_to(file)
    for source in (bag, file, bag / "metadata.yaml"):
        for output in (bag, file, tmp_path, tmp_path / "soft", tmp_path / "hard.csv"):
            with pytest.raises(FileError, match="the input"):
                check_outputs([output], [source])
    with pytest.raises(FileError, match="lies inside the input"):
        check_outputs([tmp_path / "soft/poses.csv"], [bag])
    with pytest.raises(FileError, match="is the output"):
        check_outputs([tmp_path / "a.csv", bag / "../a.csv"], [])
    check_outputs([tmp_path / "a.csv", tmp_path / "bag2"], [bag])
