import pytest

from rejnet.registry.search_path import user_dirs
from rejnet.runs.folder import RunFolder


@pytest.fixture
def plan(command, tmp_path, capsys):
    """Its lines: the file, the unfinished tasks, those for a GPU and the rest."""

    def run(*options):
        command("array", "plan", tmp_path / "sweep", *options)
        return capsys.readouterr().out.splitlines()

    before = list(user_dirs)
    yield run
    user_dirs[:] = before


@pytest.mark.slow
@pytest.mark.parametrize(
    ("options", "tasks"),
    [
        ("model=lr,rmtnet++ seed=0,1 trainer=gpu", ["0-3", "2-3", "0-1"]),
        ("model=mlp trainer=cpu,ddp", ["0-1", "1", "0"]),
        ("model=lr reference=xgb,mlp", ["0-1", "1", "0"]),
        ("model=lr,mlp trainer=default,ddp", ["0-3", "2-3", "0-1"]),  # task 1 will be refused
    ],
)
def test_only_tasks_that_train_a_net_ask_for_a_gpu(plan, options, tasks):
    assert plan(*options.split())[1:] == tasks


@pytest.mark.slow
@pytest.mark.parametrize(
    ("options", "message"),
    [
        ("trainer.precision=nonsense", "trainer.precision=nonsense is not known"),
        ("trainer.precision=32,nonsense", "trainer.precision=nonsense is not known"),
        ("+sede=1,2", "Did you mean 'seed'"),
        ("model=lr +model.l3=1", "model.l3 is not an option"),
        ("split.test=2", "split.test=2"),
        ("data.rows=-1", "data.rows=-1"),
        ("threads=0", "threads=0"),
        ("logger=wandb logger.mode=off", "logger.mode=off"),
        ("cycle=illusion trainer=ddp", "runs in one process"),
        ("explore=random", "Add cycle="),
    ],
)
def test_a_plan_refuses_what_train_refuses(plan, command, tmp_path, options, message):
    with pytest.raises(SystemExit, match=message):
        plan(*options.split())
    assert not (tmp_path / "sweep").exists()
    if "," not in options:
        with pytest.raises(SystemExit, match=message):
            command("train", *options.split(), f"out={tmp_path / 'run'}")


def test_a_refused_task_runs_once_its_cause_is_mended(plan, command, tmp_path, monkeypatch):
    path = plan(
        "model=mlp", "data.rows=300", "trainer.max_epochs=1", "references=false", "report=false"
    )[0]
    with monkeypatch.context() as patch, pytest.raises(SystemExit, match="This job has a GPU"):
        patch.setenv("SLURM_JOB_GPUS", "0")
        patch.setattr("torch.cuda.is_available", lambda: False)
        patch.setattr("rejnet.training.gpus._multiply", lambda _: 1 / 0)
        command("array", "run", path, 0)
    (folder,) = map(RunFolder, tmp_path.glob("sweep/*mlp*"))
    assert "This job has a GPU" in folder.failure
    command("array", "run", path, 0)
    assert folder.finished and folder.failure is None


@pytest.mark.slow
def test_ddp_is_not_swept_where_lightning_would_start_the_sweep_again(
    command, tmp_path, monkeypatch
):
    monkeypatch.setenv("SLURM_NTASKS", "1")
    ddp = ["trainer=ddp", "trainer.devices=2", "trainer.accelerator=cpu"]
    with pytest.raises(SystemExit, match="cannot be swept"):
        command("train", "-m", *ddp, "seed=0,1", f"out={tmp_path}")


def test_a_user_s_own_models_are_sorted_and_run(plan, command, tmp_path, monkeypatch):
    (tmp_path / "conf/model").mkdir(parents=True)
    (tmp_path / "own_models.py").write_text(
        "from rejnet.models import MLP, Logistic\nclass Deep(MLP): ...\nclass Flat(Logistic): ...\n"
    )
    for name in ("Deep", "Flat"):
        spec = f"name: {name}\n_target_: own_models.{name}\n"
        (tmp_path / f"conf/model/{name}.yaml").write_text(spec)
    monkeypatch.syspath_prepend(tmp_path)
    options = ["--config-dir", tmp_path / "conf", "model=Deep,Flat", "trainer=gpu"]
    options += ["data.rows=300", "references=false", "report=false"]
    path, *tasks = plan(*options)
    assert tasks == ["0-1", "0", "1"]
    user_dirs.clear()  # as on the node
    command("array", "run", path, 1)
    (run,) = tmp_path.glob("sweep/*Flat*")
    assert RunFolder(run).settings()["recorded"]["device"] == "cpu"
    assert plan(*options)[-3:] == ["0", "0", ""]
