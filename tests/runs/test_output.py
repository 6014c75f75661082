import pytest

from rejnet import InputError
from rejnet.runs.output import Output

FILES = ("result.json", "report.html")


def write(folder, task="plan", files=FILES, **options):
    output = Output(folder, task, files, **options)
    output.check()
    with output.writing():
        for name in reversed(files):
            (folder / name).write_text(task)


def test_finished_results_need_overwrite_and_interrupted_ones_do_not(tmp_path):
    write(tmp_path)
    with pytest.raises(InputError, match="overwrite=true"):
        write(tmp_path)
    write(tmp_path, overwrite=True)
    (tmp_path / "result.json").unlink()
    write(tmp_path)


@pytest.mark.parametrize("name", FILES)
def test_a_users_own_file_is_never_replaced_unasked(tmp_path, name):
    (tmp_path / name).write_text("mine")
    with pytest.raises(InputError, match=f"{name} is not from task=plan"):
        write(tmp_path, source=tmp_path)
    assert (tmp_path / name).read_text() == "mine"


def test_overwrite_gives_up_neither_another_tasks_report_nor_the_data_nor_a_run(tmp_path):
    write(tmp_path / "a")
    with pytest.raises(InputError, match="not from task=audit"):
        write(tmp_path / "a", "audit", ("audit.json", "report.html"), overwrite=True)
    with pytest.raises(InputError, match="would replace"):
        write(tmp_path / "a", overwrite=True, inputs=[tmp_path / "a/result.json"])
    (tmp_path / "config.yaml").write_text("seed: 0\nrecorded: {}\n")
    with pytest.raises(InputError, match="holds a run"):
        write(tmp_path, overwrite=True)


def test_a_summary_is_refreshed_from_its_own_runs_only(tmp_path):
    for _ in range(2):
        write(tmp_path, "compare", source=tmp_path / "runs")
    with pytest.raises(InputError, match=r"of .*runs\. .*overwrite=true"):
        write(tmp_path, "compare", source=tmp_path / "others")
    (tmp_path / ".compare").unlink()  # as the release left it
    write(tmp_path, "compare", source=tmp_path / "others")
