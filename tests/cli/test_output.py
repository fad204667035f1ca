import io
import json
import sys

import pytest

from exactrank import __version__
from exactrank.cli import console, main
from exactrank.cli.destinations import check_output, replacing
from exactrank.cli.output import emit

RECORDS = [{"series": {"site": "007"}, "pvalue": 0.25}]


def test_a_file_takes_the_results_in_place_of_standard_output(tmp_path, capsys):
    emit(RECORDS, None, tmp_path / "out.JSON")
    assert json.loads((tmp_path / "out.JSON").read_text()) == RECORDS
    assert not capsys.readouterr().out
    emit(RECORDS, "csv", tmp_path / "out.csv")
    assert (
        capsys.readouterr().out == (tmp_path / "out.csv").read_text() == "site,pvalue\n007,0.25\n"
    )


def test_a_failed_write_leaves_the_old_file(tmp_path):
    def write_half():
        with replacing(path) as temporary:
            temporary.write_text("half")
            raise OSError(28, "No space left on device")

    path = tmp_path / "out.csv"
    path.write_text("old")
    with pytest.raises(ValueError, match=r"cannot write .* No space left"):
        write_half()
    assert [file.read_text() for file in tmp_path.iterdir()] == ["old"]


def test_an_output_in_a_missing_folder_is_refused_early(tmp_path):
    with pytest.raises(ValueError, match="does not exist"):
        check_output(tmp_path / "absent" / "out.csv")


@pytest.mark.parametrize(
    ("is_terminal", "quiet_seconds", "is_drawn"),
    [(True, -1, True), (True, 1e9, False), (False, -1, False)],
)
def test_the_bar_is_drawn_only_for_long_work_on_a_terminal(
    monkeypatch, is_terminal, quiet_seconds, is_drawn
):
    screen = io.StringIO()
    screen.isatty = lambda: is_terminal
    monkeypatch.setattr(sys, "stderr", screen)
    monkeypatch.setattr(console, "_QUIET_SECONDS", quiet_seconds)
    monkeypatch.setenv("TERM", "xterm")
    with console.progress_bar("Testing") as progress:
        progress(1, 2)
    assert ("Testing" in screen.getvalue()) == is_drawn


def test_version_and_help(capsys):
    assert main(["--version"]) == 0
    assert capsys.readouterr().out == f"exactrank {__version__}\n"
    assert main(["trend", "--help"]) == 0
    assert "--day-first / --month-first" in capsys.readouterr().out


def store(path, text):
    path.mkdir(parents=True)
    (path / ".zgroup").write_text("{}")
    (path / text).write_text(text)
    return path


def contents(folder):
    return sorted(str(path.relative_to(folder)) for path in folder.rglob("*"))


def test_a_store_replaces_an_earlier_one_whole(tmp_path):
    with replacing(store(tmp_path / "out.zarr", "old")) as temporary:
        store(temporary, "new")
    assert contents(tmp_path) == ["out.zarr", "out.zarr/.zgroup", "out.zarr/new"]


def test_a_store_that_fails_leaves_the_earlier_one(tmp_path):
    def write_half():
        with replacing(store(tmp_path / "out.zarr", "old")) as temporary:
            store(temporary, "half")
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        write_half()
    assert contents(tmp_path) == ["out.zarr", "out.zarr/.zgroup", "out.zarr/old"]


@pytest.mark.parametrize(
    ("output", "source", "message"),
    [
        ("all.zarr", "all.zarr", "overwrite the input"),
        ("link.zarr", "all.zarr", "overwrite the input"),
        ("all.zarr/out.zarr", "all.zarr", "inside the input"),
        ("link.zarr/part/out.html", "all.zarr", "inside the input"),
        ("all.zarr", "all.zarr/part", "holds the input"),
        ("all.zarr", "link.zarr/part", "holds the input"),
        ("papers.zarr", "all.zarr", "no Zarr store"),
        ("file.zarr", "all.zarr", "no Zarr store"),
        ("folder.nc", "all.zarr", "is a folder"),
    ],
)
def test_a_grid_replaces_neither_its_input_nor_other_things(tmp_path, output, source, message):
    store(store(tmp_path / "all.zarr", "data") / "part", "data")
    (tmp_path / "link.zarr").symlink_to("all.zarr")
    (tmp_path / "papers.zarr").mkdir()
    (tmp_path / "folder.nc").mkdir()
    (tmp_path / "file.zarr").touch()
    with pytest.raises(ValueError, match=message):
        check_output(tmp_path / output, str(tmp_path / source), is_grid=True)
