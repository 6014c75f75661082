"""Devices and launchers, on a mock of CUDA and with the variables that launchers set."""

import os
import re
import subprocess
from pathlib import Path

import pytest
from pytorch_lightning.utilities import rank_zero_only

from rejnet.errors import InputError
from rejnet.runs.folder import RunFolder
from rejnet.tasks.preflight import announce_devices
from rejnet.training import devices, gpus
from rejnet.training.callbacks import EpochProgress
from rejnet.training.placement import place

ROOT = Path(__file__).parents[2]
A100 = "NVIDIA A100, 580.65.06, 8.0"
BRIEF = ["data.rows=300", "trainer.max_epochs=1", "references=false", "report=false"]
DDP = {"strategy": "ddp", "accelerator": "cpu"}
BATCH = {"SLURM_JOB_ID": 7, "SLURM_NTASKS": 1, "SLURM_PROCID": 0, "SLURM_JOB_NAME": "mine"}
SRUN = BATCH | {"SLURM_NTASKS": 4, "SLURM_STEP_NUM_TASKS": 4, "SLURM_STEP_NUM_NODES": 2}
SRUN |= {"SLURM_PROCID": 3, "SLURM_LOCALID": 1, "SLURM_NODEID": 1}
TORCHRUN = {"TORCHELASTIC_RUN_ID": "a", "RANK": 3, "LOCAL_RANK": 1, "GROUP_RANK": 1}
TORCHRUN |= {"WORLD_SIZE": 4, "LOCAL_WORLD_SIZE": 2}


@pytest.fixture
def started(monkeypatch):
    from pytorch_lightning.utilities import rank_zero

    for each in (rank_zero.rank_zero_only, rank_zero.rank_zero_module.rank_zero_only):
        monkeypatch.setattr(each, "rank", 0)  # a Trainer sets it for the whole process
    return lambda variables: [monkeypatch.setenv(k, str(v)) for k, v in variables.items()]


@pytest.mark.slow
def test_a_run_says_and_records_where_it_trained(command, tmp_path, capsys):
    command("train", *BRIEF, "trainer=cpu", "trainer.precision=16-mixed", f"out={tmp_path}")
    said, recorded = capsys.readouterr().err, RunFolder(tmp_path).settings()["recorded"]
    assert "Device: cpu, precision bf16-mixed, 1 process." in said
    assert "16-mixed needs a GPU" in said
    assert [recorded[k] for k in ("device", "precision", "world_size")] == ["cpu", "bf16-mixed", 1]


def test_a_resumed_run_records_where_it_runs_now(tmp_path):
    from rejnet.registry.configs import compose

    folder, settings = RunFolder(tmp_path), compose()
    for device in ("cuda", "cpu"):
        folder.begin(
            settings | {"recorded": {"data_sha256": 1, "device": device, "started": device}},
            overwrite=False,
        )
    assert folder.settings()["recorded"] == {"data_sha256": 1, "device": "cpu", "started": "cuda"}


@pytest.mark.slow
@pytest.mark.parametrize(
    ("card", "cuda", "error", "message"),
    [
        (A100, None, None, "is a CPU build. Run `make install TORCH=cu130`"),
        ("Tesla V100, 580.65.06, 7.0", None, None, "is a CPU build.*TORCH=cu126"),
        ("NVIDIA A100, 535.104.05, 8.0", "13.0", "too old", "needs 580 or later.*TORCH=cu126"),
        ("NVIDIA B200, 570.86.10, 10.0", "13.0", "too old", "needs 580 or later.*TORCH=cu129"),
        ("Tesla T4, 470.57.02", "13.0", "too old", "Ask for a newer driver"),
        ("Tesla P100, 580.65.06, 6.0", "13.0", "no kernel image", "no code for Tesla P100.*cu126"),
        (A100, "13.0", "CUDA error: busy\nCompile with", "failed: CUDA error: busy. See in"),
    ],
)
def test_a_job_that_cannot_use_its_gpu_is_refused_with_the_remedy(
    command, gpu_node, started, tmp_path, card, cuda, error, message
):
    gpu_node(card, cuda=cuda, error=error)
    started({"SLURM_JOB_GPUS": 0})
    with pytest.raises(SystemExit, match=message) as refusal:
        command("train", "data=table", "data.path=unread.csv", "data.target=a", f"out={tmp_path}/a")
    assert "\n" not in str(refusal.value) and not (tmp_path / "a").exists()
    assert place({"accelerator": "cpu"}).device == "cpu"


def test_make_installs_the_build_that_the_remedy_names(gpu_node, tmp_path):
    gpu_node("Tesla V100, 535.104.05, 7.0", cuda=None)
    make, pip = re.findall("`(.*?)`", gpus.fault())
    dry = [*make.split(), "--dry-run", f"VENV={tmp_path}"]
    (tmp_path / ".installed").touch()
    steps = subprocess.run(dry, cwd=ROOT, capture_output=True, text=True, check=True).stdout
    assert pip.removeprefix("pip install") in steps


@pytest.mark.parametrize(
    ("options", "cuda", "variables", "warning"),
    [
        (["model=mlp"], None, {}, "GPU is left idle. PyTorch .* is a CPU build"),
        (["model=mlp"], "13.0", {"SLURM_GPUS_ON_NODE": 4}, "1 of the job's 4 GPUs.*trainer=ddp"),
        (["model=lr", "trainer=gpu"], None, {"SLURM_JOB_GPUS": 2}, "0 of the job's 1 GPUs"),
        (["model=mlp"], "13.0", TORCHRUN, "torchrun started 4 processes.*trainer=ddp"),
        (["model=mlp", "trainer=ddp"], "13.0", {"SLURM_GPUS_ON_NODE": 4}, "^$"),
        (["model=mlp"], None, {"SLURM_JOB_GPUS": 0, "CUDA_VISIBLE_DEVICES": ""}, "^$"),
    ],
)
def test_an_idle_gpu_is_pointed_out(
    recipe, gpu_node, started, caplog, options, cuda, variables, warning
):
    gpu_node(A100, 4, cuda)
    started(variables)
    announce_devices([recipe(*options)])
    assert re.search(warning, "".join(r.getMessage() for r in caplog.records if r.levelno > 20))


@pytest.mark.parametrize(
    "variables", [SRUN, BATCH | TORCHRUN, SRUN | TORCHRUN | {"SLURM_PROCID": 0}]
)
def test_a_process_keeps_the_rank_that_its_launcher_gave_it(started, variables):
    started(variables)
    settings = DDP | {"devices": "auto", "num_nodes": 2}
    trainer = devices.make_trainer(settings, [])
    assert (trainer.global_rank, trainer.world_size, trainer.num_devices) == (3, 4, 2)
    assert devices.process_rank(settings) == 3 and place(settings).world_size == 4


@pytest.mark.parametrize("tasks", [1, 4])
def test_a_batch_script_without_srun_starts_its_own_processes(started, tasks):
    started(BATCH | {"SLURM_NTASKS": tasks})
    trainer = devices.make_trainer(DDP | {"devices": 4}, [])
    assert trainer.world_size == 4
    assert not trainer.strategy.cluster_environment.creates_processes_externally


@pytest.mark.parametrize(
    ("variables", "settings", "message"),
    [
        (SRUN, {"devices": 4}, "Set trainer.devices=2 trainer.num_nodes=2"),
        (TORCHRUN, {"devices": 1, "num_nodes": 2}, "or give torchrun --nproc-per-node=1"),
        (SRUN | {"SLURM_STEP_TASKS_PER_NODE": "3,1"}, {}, "Give srun --ntasks-per-node"),
        (BATCH, {"devices": 2, "num_nodes": 2}, "srun --nodes=2 --ntasks-per-node=2"),
        (SRUN, {"devices": 2, "num_nodes": 2, "accelerator": "gpu"}, "sees 1.*--gres=gpu:2"),
    ],
)
def test_a_launch_that_would_hang_is_refused(started, gpu_node, variables, settings, message):
    gpu_node(A100)
    started(variables)
    with pytest.raises(InputError, match=message):
        place(DDP | settings)


@pytest.mark.parametrize(("listed", "own"), [([2, 3], 3), ("3,1", 1), ([0, 2], 2), (2, 1)])
@pytest.mark.parametrize("variables", [{"LOCAL_RANK": 1}, SRUN, TORCHRUN])
def test_a_side_fit_stays_on_its_process_s_device(started, gpu_node, variables, listed, own):
    tried = gpu_node(A100, 4)
    started(variables)
    side = devices.alone({"strategy": "ddp", "devices": listed, "num_nodes": 2})
    assert place(side).indices == (own,) and place(side).world_size == 1
    assert set(tried) == {own}


@pytest.mark.parametrize("listed", [0, "many", [1, 1], [], 1.5, [-1], None, True])
def test_devices_that_make_no_sense_are_refused(listed):
    with pytest.raises(InputError, match="Give a count"):
        devices.check(DDP | {"devices": listed})


@pytest.mark.slow
@pytest.mark.parametrize("variables", [SRUN, TORCHRUN], ids=["srun", "torchrun"])
def test_a_lone_run_logs_and_checkpoints_whatever_its_task_number(
    started, variables, command, tmp_path, monkeypatch
):
    started(variables)
    monkeypatch.setattr(rank_zero_only, "rank", 3)  # as Lightning reads it on import
    ranks = []
    monkeypatch.setattr(EpochProgress, "on_train_end", rank_zero_only(lambda *_: ranks.append(0)))
    options = [*BRIEF, "model=mlp", "callbacks=model_checkpoint"]
    command("train", *options, "logger=csv", f"out={tmp_path / 'live'}")
    command("train", *options, f"out={tmp_path / 'later'}")
    command("train", *options, "logger=csv", f"out={tmp_path / 'later'}")
    for run in (tmp_path / "live", tmp_path / "later"):
        logged = (run / "csv/version_0/metrics.csv").read_text()
        assert "valid/log_loss" in logged and "test/auc" in logged
        assert list(run.glob("checkpoints/*.ckpt"))
    assert ranks == [0, 0] and rank_zero_only.rank == 3


@pytest.mark.parametrize(("given", "seen"), [(None, ":4096:8"), (":16:8", ":16:8")])
def test_cublas_has_its_workspace_setting_before_the_first_product(
    gpu_node, monkeypatch, given, seen
):
    gpu_node(A100)
    name, found = "CUBLAS_WORKSPACE_CONFIG", []
    monkeypatch.setenv(name, given or "")
    if not given:
        monkeypatch.delenv(name)
    monkeypatch.setattr(gpus, "_multiply", lambda _: found.append(os.environ.get(name)) or 8)
    place({"deterministic": True})
    assert found == [seen]
