"""Ctrl-C, other threads, forks, and the interpreter's exit."""

import json
import threading
from pathlib import Path

import mgs_infer
import pytest
from networks import mixed_images, mixed_network
from support import python


def test_other_threads_run_and_can_interrupt(fashion):
    script = f"""
        import mgs_infer, pathlib, signal, threading, time

        def interrupt():  # it sees the journal only while the sweep is under way
            while not pathlib.Path("j").exists():
                time.sleep(0.01)
            signal.raise_signal(signal.SIGINT)

        signal.signal(signal.SIGINT, signal.default_int_handler)  # background jobs start without it
        threading.Thread(target=interrupt, daemon=True).start()
        model = mgs_infer.Model(mgs_infer.BUNDLED_MODEL)
        try:
            model.sweep({str(fashion)!r}, acc_bits="8..16", journal="j")
        except KeyboardInterrupt:
            print("stopped")
    """
    assert python(script) == "stopped\n"
    assert json.loads(Path("j").read_text())["images"] < 10_000


# Left to finish, each would take far longer than python() waits.
@pytest.mark.parametrize(
    "work",
    [
        "slow.calibrate(np.ones((256, 1, 512, 512), np.float32), calib_limit=256, threads=1)",
        "mgs_infer.dot(w, w.T, acc='sorted', acc_bits=12, threads=1)",
        "mgs_infer.theory.sum_error(lengths=4096, trials=10**6, threads=1)",
    ],
)
def test_ctrl_c_stops_long_work(work):
    script = f"""
        import mgs_infer, numpy as np, os, signal, sys, threading
        sys.path.insert(0, {str(Path(__file__).parent)!r})
        from support import make_model, node, normal

        nodes = [node("Conv", "x first", "t0"), node("GlobalAveragePool", "t40", "y")]
        nodes[1:1] = [node("Conv", f"t{{i}} w", f"t{{i + 1}}", pads=[1] * 4) for i in range(40)]
        weights = {{"first": normal(32, 1, 1, 1), "w": normal(32, 32, 3, 3) / 17}}
        slow = mgs_infer.Model(make_model(nodes, ["N", 1, 512, 512], weights))
        w = np.random.default_rng(0).integers(-127, 127, (3000, 3000))
        signal.signal(signal.SIGINT, signal.default_int_handler)
        threading.Timer(1, os.kill, (os.getpid(), signal.SIGINT)).start()
        try:
            {work}
        except KeyboardInterrupt:
            print("stopped, and then", mgs_infer.dot([2], [3]).sums.item())
    """
    assert python(script) == "stopped, and then 6\n"


@pytest.mark.parametrize("inputs", ["np.ones((2, 1, 28, 28))", "repeat(np.ones((1, 28, 28)))"])
def test_a_daemon_thread_in_a_call_lets_the_interpreter_exit(inputs):
    script = f"""
        import mgs_infer, numpy as np, threading, time
        from itertools import repeat

        def work():
            while True:
                mgs_infer.Model(mgs_infer.BUNDLED_MODEL).run({inputs})

        threading.Thread(target=work, daemon=True).start()
        time.sleep(0.3)
        print("leaving")
    """
    assert python(script) == "leaving\n"


def test_threads_share_a_model_and_a_calibration():
    model, images = mgs_infer.Model(mixed_network()), mixed_images()
    kept = model.calibrate(images)
    found = {}

    def work(bits):
        found[bits] = model.run(images, calib=kept, weight_bits=bits).outputs

    threads = [threading.Thread(target=work, args=(bits,)) for bits in range(3, 9)]
    for thread in threads:
        thread.start()
    for thread in threads:
        thread.join()
    for bits in range(3, 9):
        assert found[bits].tobytes() == model.run(images, weight_bits=bits).outputs.tobytes()


def test_works_in_a_forked_child():
    script = f"""
        import mgs_infer, os, signal
        model = mgs_infer.Model({mixed_network()!r})
        model.run({mixed_images()!r}, threads=2)
        if os.fork() == 0:
            signal.alarm(120)
            print(model.run("images.npy", threads=2).report["images"])
        else:
            os.wait()
    """
    assert python(script) == "12\n"
