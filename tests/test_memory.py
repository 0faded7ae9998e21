import subprocess
import sys

import numpy as np
import pytest

from mne_cica import _memory
from mne_cica._checks import check_memory

MB = 10**6
V1 = "memory.limit_in_bytes", "memory.usage_in_bytes", "total_inactive_file"
V2 = "memory.max", "memory.current", "inactive_file"


@pytest.fixture
def control_group(tmp_path, monkeypatch):
    monkeypatch.setattr(_memory, "_MEMBERSHIP", tmp_path / "cgroup")
    monkeypatch.setattr(_memory, "_MOUNT", tmp_path)
    monkeypatch.setattr(_memory, "_process_headrooms", tuple)

    def write(folder, names, limit, used, cached=0):
        (folder := tmp_path / folder).mkdir(parents=True, exist_ok=True)
        (folder / names[0]).write_text(f"{limit}\n")
        (folder / names[1]).write_text(f"{used}\n")
        (folder / "memory.stat").write_text(f"shmem 7\n{names[2]} {cached}\n")

    return write


@pytest.mark.parametrize(
    ("line", "top", "names", "unlimited"),
    [("0::/job/task", ".", V2, "max"), ("4:memory:/job/task", "memory", V1, 2**63)],
)
def test_a_limit_above_the_own_group_counts(control_group, line, top, names, unlimited):
    _memory._MEMBERSHIP.write_text(f"3:cpu,cpuacct:/other\n{line}\n")
    control_group(f"{top}/job/task", names, unlimited, 30 * MB)
    assert _memory.job_headroom() == np.inf
    control_group(f"{top}/job", names, 100 * MB, 90 * MB, cached=50 * MB)
    assert _memory.job_headroom() == 60 * MB
    check_memory(59 * MB, "This", "Ask for less.")
    with pytest.raises(MemoryError, match=r"0.07 GB.*0.06 GB.*job or container.*less"):
        check_memory(70 * MB, "This", "Ask for less.")


def test_a_container_sees_its_group_at_the_top(control_group):
    assert _memory.job_headroom() == np.inf
    _memory._MEMBERSHIP.write_text("4:memory:/docker/0123abcd\n")
    control_group("memory", V1, 100 * MB, 20 * MB)
    assert _memory.job_headroom() == 80 * MB


@pytest.mark.slow
@pytest.mark.skipif(sys.platform != "linux", reason="only Linux enforces the limits")
@pytest.mark.parametrize(("kind", "used"), [("AS", "vms"), ("DATA", "data")])
def test_what_passes_under_a_process_limit_can_be_allocated(kind, used):
    code = f"""
import resource, numpy, psutil, pytest
from mne_cica._checks import check_memory
limit = psutil.Process().memory_info().{used} + 200_000_000
resource.setrlimit(resource.RLIMIT_{kind}, (limit, limit))
check_memory(150e6, "This", "")
numpy.empty(150_000_000, "u1")
pytest.raises(MemoryError, numpy.empty, 250_000_000, "u1")
pytest.raises(MemoryError, check_memory, 250e6, "This", "").match("job or container")
"""
    subprocess.run([sys.executable, "-c", code], check=True)
