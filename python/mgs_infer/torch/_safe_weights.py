"""Rounds weights to codes whose running sums fit a register, whatever the input.

With inputs from 0 to hi, that is the bound of A2Q+: a channel's positive codes add up to at most
(2^(P-1) - 1) / hi, and so do its negative ones. With signed inputs, both share that *budget*.

A2Q+ gets there by shrinking all weights and rounding them toward zero, which leaves much of a small
budget unused. Here the codes are the nearest ones within the budget. They are a function of the
weights alone, so training needs no further parameter and no penalty.
"""

import math

import numpy as np
from numpy.typing import NDArray

from ..errors import UsageError
from ._codes import Floats, WeightCodes, nearest_codes, top_code
from ._settings import Keywords

Reals = NDArray[np.float64]
SCALE_HALVINGS = 10  # these find a scale to about 1%, and least squares does the rest


def safe_codes(weights: Floats, numerics: Keywords, bits: int, is_unsigned: bool) -> WeightCodes:
    """Channels whose nearest codes fit keep those."""
    is_stored = numerics["operands"] == "stored"
    splits_signs = numerics["operands"] == "unsigned" or (is_unsigned and not is_stored)
    largest_input = top_code(numerics["act_bits"] + splits_signs) + is_stored
    budget = top_code(bits) // largest_input
    if budget == 0:
        raise UsageError(
            f"safe_bits: {bits} bits cannot hold even one input, whose codes reach {largest_input}"
        )
    stretches = _stretches(weights.shape, numerics)
    channels = len(weights)
    scale_count = 1 if numerics["weight_scale"] == "tensor" else channels

    def shares(values: NDArray[np.generic]) -> Reals:
        """Magnitudes, with a matrix for each scale and in that a row for each budget."""
        rows = np.pad(values.reshape(channels, -1).astype(np.float64), [(0, 0), (0, 1)])
        signed = rows[:, None, stretches]
        sides = np.concatenate([signed, -signed], 1).clip(0) if splits_signs else np.abs(signed)
        return sides.reshape(scale_count, -1, stretches.shape[1])

    nearest = nearest_codes(weights, numerics)
    codes, scales = shares(nearest.codes), nearest.scales[:scale_count].astype(np.float64)
    over = _exceeds(codes, budget)
    if not over.any():
        return nearest
    top = top_code(numerics["weight_bits"])
    codes[over], scales[over] = _fit(shares(weights)[over], scales[over], top, budget)

    magnitudes = np.zeros((channels, weights[0].size + 1), np.int32)
    magnitudes[:, stretches] = codes.reshape(channels, -1, *stretches.shape).sum(1)
    signs = np.sign(weights).astype(np.int32)
    normal = np.maximum(scales.astype(np.float32), np.finfo(np.float32).tiny)
    return WeightCodes(
        magnitudes[:, :-1].reshape(weights.shape) * signs, np.resize(normal, channels)
    )


def _stretches(shape: tuple[int, ...], numerics: Keywords) -> NDArray[np.int64]:
    """A row for each flush, with the k of its products. An idle place has -1."""
    inputs, taps, lanes = shape[1], math.prod(shape[2:]), numerics["lanes"]
    order = np.arange(inputs * taps)
    if not numerics["flush_every"]:
        return order[None]
    if numerics["k_order"] == "hwc" or (numerics["k_order"] == "auto" and inputs >= lanes):
        by_tap = order.reshape(inputs, taps).T
        order = np.pad(by_tap, [(0, 0), (0, -inputs % lanes)], constant_values=-1).ravel()
    period = min(numerics["flush_every"], len(order))
    return np.pad(order, (0, -len(order) % period), constant_values=-1).reshape(-1, period)


def _exceeds(codes: Reals, budget: int) -> NDArray[np.bool_]:
    return np.asarray(codes.sum(2).max(1) > budget)


def _fit(magnitudes: Reals, finest: Reals, top: int, budget: int) -> tuple[Reals, Reals]:
    """Codes and scales. It starts from the finest scale at which plain rounding would fit."""

    def rounded(scales: Reals) -> Reals:
        return np.rint(magnitudes / scales[:, None, None])

    def best_scales(codes: Reals) -> Reals:
        return np.asarray((magnitudes * codes).sum((1, 2)) / np.square(codes).sum((1, 2)))

    too_fine, fitting = finest, 2 * magnitudes.max((1, 2))
    for _ in range(SCALE_HALVINGS):
        middle = np.sqrt(too_fine * fitting)
        over = _exceeds(rounded(middle), budget)
        too_fine, fitting = np.where(over, middle, too_fine), np.where(over, fitting, middle)
    # Equal weights round to zero all at once, and then there is no scale to fit.
    start = rounded(np.where(rounded(fitting).any((1, 2)), fitting, too_fine))
    codes = _nearest_within(magnitudes / best_scales(start)[:, None, None], top, budget)
    return codes, best_scales(codes)


def _nearest_within(targets: Reals, top: int, budget: int) -> Reals:
    """The nearest whole numbers up to `top` whose rows each add up to at most `budget`.

    All of a row give up the same whole amount. What that leaves of the budget goes to those with
    the largest remainders.
    """
    remainders, whole = np.modf(targets + 0.5)
    too_little = np.full((*targets.shape[:-1], 1), -1.0)
    cut = whole.max(-1, keepdims=True)
    while (is_open := cut - too_little > 1).any():
        middle = np.floor((too_little + cut) / 2)
        fits = (whole - middle).clip(0, top).sum(-1, keepdims=True) <= budget
        cut = np.where(is_open & fits, middle, cut)
        too_little = np.where(is_open & ~fits, middle, too_little)
    codes = (whole - cut).clip(0, top)
    room = np.where(cut > 0, budget - codes.sum(-1, keepdims=True), 0)
    may_grow = (whole >= cut) & (codes < top)
    ranks = np.where(may_grow, -remainders, 1).argsort(-1, kind="stable").argsort(-1)
    return np.asarray(codes + (ranks < room))
