import json
from itertools import pairwise, product

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from hypothesis.extra.numpy import array_shapes, arrays
from scipy.optimize import linprog

from imrt_model import InputError
from imrt_model.delivery import sequence_fluence


def matrices(side, top):
    return arrays(np.int64, array_shapes(min_dims=2, max_dims=2, max_side=side), elements=st.integers(0, top))


def least_units(levels):
    return np.diff(levels, prepend=0).clip(min=0).sum(axis=1).max()


def checked_units(segments, levels):
    total = np.zeros_like(levels)
    for units, cells in segments:
        assert isinstance(units, int)
        assert units > 0
        assert cells.dtype == bool
        assert least_units(cells.astype(int)) == 1
        total += units * cells
    assert np.array_equal(total, levels)
    return sum(units for units, _ in segments)


def shapes_without_interdigitation(pairs, columns):
    stops = [(first, past) for past in range(columns + 1) for first in range(past + 1)]
    return {
        tuple(first <= column < past for first, past in leaves for column in range(columns))
        for leaves in product(stops, repeat=pairs)
        if all(a[0] <= b[1] and b[0] <= a[1] for a, b in pairwise(leaves))
    }


@settings(max_examples=60)
@given(st.one_of(matrices(7, 12), matrices(4, 10**15)))
def test_segments_add_up_exactly_in_the_least_monitor_units(levels):
    assert checked_units(sequence_fluence(levels), levels) == least_units(levels)


@settings(max_examples=40)
@given(matrices(3, 9))
def test_without_interdigitation_the_monitor_units_match_a_programme_over_every_shape(levels):
    segments = sequence_fluence(levels, interdigitation=False)
    shapes = shapes_without_interdigitation(*levels.shape)
    assert {tuple(cells.ravel()) for _, cells in segments} <= shapes
    least = linprog(np.ones(len(shapes)), A_eq=np.array(list(shapes), dtype=float).T, b_eq=levels.ravel()).fun
    assert checked_units(segments, levels) == pytest.approx(least)


def test_the_rule_costs_monitor_units_where_openings_lie_apart():
    levels = np.array([[3, 0, 0], [0, 0, 3]])
    assert checked_units(sequence_fluence(levels), levels) == 3
    assert checked_units(sequence_fluence(levels, interdigitation=False), levels) == 6


@pytest.mark.parametrize("interdigitation", [True, False])
def test_huge_levels_need_few_segments(interdigitation):
    levels = np.random.default_rng(0).integers(0, 10**15, (8, 8))
    segments = sequence_fluence(levels, interdigitation=interdigitation)
    checked_units(segments, levels)
    assert len(segments) <= 2 * levels.size


def test_random_maps_average_clearly_fewer_than_fifteen_segments():
    maps = np.random.default_rng(0).integers(0, 11, (20, 15, 15))
    assert np.mean([len(sequence_fluence(levels)) for levels in maps]) < 14.5


def test_published_maps(shared_cases):
    for known in json.loads((shared_cases / "leaf-sequencing" / "matrices.json").read_text()).values():
        segments = sequence_fluence(known["matrix"])
        assert checked_units(segments, np.array(known["matrix"])) == known["min_mu"]
        assert len(segments) <= known["segments_greedy_upper_bound"]


@pytest.mark.parametrize(
    ("levels", "cause"),
    [
        ([1, 2], "a row for each leaf pair"),
        ([[1, 2], [3]], "rows of the same length"),
        ([[1, 2.5]], "Row 1, column 2 has the level 2.5"),
        ([[0], [-1]], "Row 2, column 1"),
        ([[float("nan")]], "whole number"),
        ([[10**16]], "from 0 to 1e"),
        (np.ones((1, 1001)), "the most is 1,000 columns"),
    ],
)
def test_bad_levels_are_refused(levels, cause):
    with pytest.raises(InputError, match=cause):
        sequence_fluence(levels)
