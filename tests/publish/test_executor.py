import os
import signal
import subprocess
import sys

import pytest

from zucolib.analysis._workers import run_each
from zucolib.errors import UserError

ENDLESS = """
import time
from zucolib.analysis._workers import run_each

def work(item):
    print("started", flush=True)
    time.sleep(600)

if __name__ == "__main__":
    try:
        run_each(work, range(9), "Work", {jobs})
    except KeyboardInterrupt:
        print("stopped")
"""


@pytest.mark.parametrize("jobs", [1, 2])
def test_a_failure_takes_the_place_of_its_result(jobs):
    outcomes = run_each(int, ["1", "x", "3"], "Work", jobs)
    assert (outcomes["1"], type(outcomes["x"]), outcomes["3"]) == (1, ValueError, 3)
    with pytest.raises(ValueError, match="'x'"):
        run_each(int, ["1", "x", "3"], "Work", jobs, stop_on_error=True)


def test_a_killed_worker_is_not_blamed_on_the_items():
    with pytest.raises(UserError, match="lack of memory"):
        run_each(os._exit, range(1, 9), "Work", 2)


@pytest.mark.skipif(sys.platform == "win32", reason="needs process groups")
@pytest.mark.parametrize("jobs", [1, 2])
def test_ctrl_c_stops_the_work_under_way(tmp_path, jobs):
    script = tmp_path / "script.py"
    script.write_text(ENDLESS.format(jobs=jobs))
    with subprocess.Popen(
        [sys.executable, script], stdout=subprocess.PIPE, stderr=subprocess.PIPE, text=True, process_group=0,
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),  # background jobs ignore it
    ) as run:  # fmt: skip
        try:
            for _ in range(jobs):
                run.stdout.readline()
            os.killpg(run.pid, signal.SIGINT)
            output, errors = run.communicate(timeout=60)
        finally:
            run.kill()
    assert output.strip() == "stopped" and "Traceback" not in errors
