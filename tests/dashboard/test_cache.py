from types import MappingProxyType

import numpy as np
import pytest

from imrt_model.case import Case, Grid, Preset
from imrt_model.plan import Plan, SolveRecord
from shell.cache import ResultCache, content_key


def test_equal_content_in_other_objects_has_the_same_key(small_case):
    twin = small_case.replace(dose_matrix=small_case.dose_matrix.toarray())
    assert content_key(twin, {"a": [1.0]}, np.mean) == content_key(small_case, {"a": [1.0]}, np.mean)


def test_a_presets_weights_count_by_content_in_any_kind_of_mapping(small_case):
    def key(weight):
        return content_key(small_case.replace(presets={"a": Preset(MappingProxyType({"cover": weight}))}))

    assert key(1.0) == key(1.0) != key(2.0)


def test_every_change_to_a_case_or_plan_changes_the_key(small_case):
    ones = np.ones(small_case.beamlet_count)
    variants = [
        small_case,
        small_case.with_choices(weights={"cover": 10 + 1e-12}),
        small_case.with_choices(hard=["cover"]),
        small_case.with_choices(limits={"cover": "min >= 61 Gy"}),
        small_case.replace(dose_matrix=small_case.dose_matrix * 2),
        small_case.replace(structures={**small_case.structures, "Cord": [26]}),
        small_case.replace(grid=Grid((6, 6), 5)),
        small_case.replace(name="Another visitor's"),
        Plan(small_case, ones),
        Plan(small_case, 2 * ones),
        Plan(small_case, ones, "Mine"),
        Plan(small_case, ones, record=SolveRecord("optimal")),
        Plan(small_case, None),
    ]
    assert len({content_key(variant) for variant in variants}) == len(variants)


@pytest.mark.parametrize(
    ("one", "other"), [(["ab", "c"], ["a", "bc"]), ([[1], 2], [[1, 2]]), (1, "1"), (min, max)]
)
def test_look_alikes_have_different_keys(one, other):
    assert content_key(one) != content_key(other)


def test_the_least_recently_used_result_goes_first():
    cache = ResultCache(most_bytes=2500)
    cache.put("a", bytes(1000))
    cache.put("b", bytes(1000))
    cache.get("a")
    cache.put("c", bytes(1000))
    cache.put("too large to keep", bytes(3000))
    assert [key for key in ("a", "b", "c", "too large to keep") if cache.get(key)] == ["a", "c"]


def test_a_matrix_counts_once_however_many_plans_share_it():
    def new_case():
        return Case(np.ones((300, 300)), {"Body": [0]})  # a little over 1 MB

    cache, shared = ResultCache(most_bytes=2_000_000), new_case()
    for number in range(5):
        cache.put(str(number), Plan(shared, np.ones(300)))
    assert cache.get("0")
    cache.put("other", Plan(new_case(), np.ones(300)))
    assert [key for key in [*"01234", "other"] if cache.get(key)] == ["other"]
