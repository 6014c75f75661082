"""A run folder on a file system without flock."""

import errno
import shutil

import pytest

from rejnet.errors import InputError
from rejnet.runs.output import MARKER, exclusive


@pytest.fixture(params=[errno.ENOSYS, errno.ENOLCK])
def killed(request, tmp_path, monkeypatch):
    """The folder as job 7 left it when it was killed, with no sign that its process is gone."""

    def flock(*_):
        raise OSError(request.param, "no locks")

    monkeypatch.setattr("fcntl.flock", flock)
    monkeypatch.setenv("SLURM_JOB_ID", "7")
    with exclusive(tmp_path / "live"):
        shutil.copytree(tmp_path / "live", tmp_path / "killed")
    assert not list((tmp_path / "live").iterdir())
    return tmp_path / "killed"


def test_a_requeued_job_takes_its_folder_back_and_keeps_others_out(killed, monkeypatch):
    monkeypatch.setenv("SLURM_RESTART_COUNT", "1")
    with exclusive(killed), pytest.raises(InputError, match="Another job"), exclusive(killed):
        pass


def test_another_job_is_told_which_file_to_delete(killed, monkeypatch):
    monkeypatch.setenv("SLURM_JOB_ID", "8")
    monkeypatch.setenv("SLURM_RESTART_COUNT", "1")
    with pytest.raises(InputError, match=f"delete {killed / MARKER}"), exclusive(killed):
        pass
    (killed / MARKER).unlink()
    with exclusive(killed):
        assert (killed / MARKER).exists()
