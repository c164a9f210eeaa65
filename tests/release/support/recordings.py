"""Compares results with what the release gave. A result may have more fields than that."""

import hashlib
import json
import math

import numpy as np

VARYING_NUMBERS = {"images_per_second", "seconds", "share", "threads", "tokens_per_second"}
VARYING_TEXTS = {"isa", "version", "reason"}
PATHS = {"model", "inputs", "input", "calib", "check", "classes", "labels", "w", "x"}
# These come from the C library or Eigen, whose last bits differ between machines.
APPROXIMATE = {
    "absorbing_run_length",
    "adding_error",
    "normal_probability",
    "predicted_run_length",
    "prediction_error",
    "probability",
    "product_error",
    "steady_overflow_rate",
    "steady_run_length",
    "total_error",
}
# And these from the C library too, or from long sums of doubles, whose order is not promised.
APPROXIMATE |= {
    *("error", "operands_db", "accumulator_db", "mean_relative_error"),
    *("energy", "single_energy", "factors", "fj_per_mac", "uj_per_input", "area_um2", "saving"),
    *("loss", "loss_lower", "loss_upper", "intervals", "kl", "noise_floor"),
    *("perplexity", "perplexity_interval", "perplexity_change", "perplexity_change_interval"),
}
LONGEST_LIST = 12


def is_number(value):
    return isinstance(value, int | float) and not isinstance(value, bool)


def digest(data):
    return f"<digest {hashlib.sha256(data).hexdigest()[:12]}>"


def without(document, *keys):
    """Leaves out what other tests hold, to keep the recordings small."""
    return {key: value for key, value in document.items() if key not in keys}


def form_of(value):
    """Only the fields and their types, for results whose values may improve."""
    if isinstance(value, dict):
        return {key: form_of(each) for key, each in value.items()}
    if isinstance(value, list):
        return [form_of(each) for each in value[:1]]
    return "<number>" if is_number(value) else f"<{type(value).__name__}>"


def condensed(value, key="", is_exact=True):
    """As it is recorded: without what varies, and with digests for bulky values."""
    is_exact = is_exact and key not in APPROXIMATE
    if isinstance(value, np.ndarray):
        return [value.dtype.name, list(value.shape), digest(value.tobytes())]
    if isinstance(value, dict):
        return {name: condensed(each, name, is_exact) for name, each in value.items()}
    if isinstance(value, list):
        items = [condensed(each, key, is_exact) for each in value]
        if is_exact and len(items) > LONGEST_LIST and all(map(is_number, items)):
            return digest(np.array(items, "<f8").tobytes())
        return items
    if isinstance(value, str) and (key in VARYING_TEXTS or key in PATHS):
        return "<text>"
    if is_number(value) and key in VARYING_NUMBERS:
        return "<number>"
    return value


def differences(released, now, place="", is_exact=True):
    if isinstance(released, dict) and isinstance(now, dict):
        for key, value in released.items():
            if key in now:
                is_still_exact = is_exact and key not in APPROXIMATE
                yield from differences(value, now[key], f"{place}.{key}", is_still_exact)
            else:
                yield f"{place}.{key} is missing"
    elif isinstance(released, list) and isinstance(now, list) and len(released) == len(now):
        for i, pair in enumerate(zip(released, now, strict=True)):
            yield from differences(*pair, f"{place}[{i}]", is_exact)
    elif not is_same(released, now, is_exact):
        yield f"{place} was {released!r:.200}, and is {now!r:.200}"


def is_same(released, now, is_exact):
    if isinstance(released, float) and is_number(now) and not is_exact:
        return math.isclose(released, now, rel_tol=1e-6, abs_tol=1e-12)
    # To a JSON reader in a typed language, 1 is neither 1.0 nor true.
    return (
        isinstance(now, type(released))
        and is_number(now) == is_number(released)
        and now == released
    )


def assert_holds(released, now):
    found = list(differences(released, now))
    assert not found, "\n".join(found[:20])


class Recordings:
    def __init__(self):
        self.files = {}

    def check(self, file, test, result):
        if file not in self.files:
            self.files[file] = json.loads(file.read_text())
        assert_holds(self.files[file][test], condensed(result))
