"""One rule for names and labels, whichever library holds the table."""

import datetime
from collections.abc import Callable
from typing import Any

import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
from numpy.testing import assert_allclose
from oracle import Clouds

import sinkhorn

LIBRARIES = {
    "pandas": pd.DataFrame,
    "pandas-arrow": lambda columns: pa.table(columns).to_pandas(types_mapper=pd.ArrowDtype),
    "polars": pl.DataFrame,
    "arrow": pa.table,
    "arrow-batch": pa.RecordBatch.from_pydict,
}
each_library = pytest.mark.parametrize("frame", LIBRARIES.values(), ids=LIBRARIES)

CALLS: dict[str, Callable[..., Any]] = {
    "exact": lambda x, y, **options: sinkhorn.exact(x, y, **options).cost,
    "batch": lambda x, y, **options: sinkhorn.exact([x, y], y, **options).cost,
    "wasserstein": lambda x, y, **options: sinkhorn.wasserstein(x, y, **options).upper,
    "map": lambda x, y, **options: sinkhorn.solve(x, y, **options).plan.barycentric_map(y),
    "potential": lambda x, y, **options: sinkhorn.solve(x, y, **options).potential("source", y),
    "proof": lambda x, y, **options: sinkhorn.wasserstein(x, y, **options).potential("source", y),
    "mmd": sinkhorn.mmd,
    "sliced": lambda x, y, **options: sinkhorn.sliced(x, y, **options).cost,
    "test": lambda x, y, **options: sinkhorn.two_sample_test(x, y, permutations=9, **options).null,
    "free": lambda x, y, **options: sinkhorn.barycenter([x], free=y, **options).points,
    "matrix": lambda x, y, **options: sinkhorn.matrix([x, y], **options),
    "support": lambda x, y, **options: sinkhorn.barycenter([x], support=y, **options).points,
}


@each_library
@pytest.mark.parametrize("call", CALLS.values(), ids=CALLS)
def test_every_call_matches_columns_by_name(frame: Any, call: Callable, clouds: Clouds) -> None:
    x, y = clouds[:2]
    first, second = {"u": x[:, 0], "v": x[:, 1]}, {"V": y[:, 1], "u": y[:, 0]}
    assert_allclose(call(frame(first), frame(second)), call(x, y))
    wider = [frame({"name": ["a"] * len(own["u"])} | own) for own in (first, second)]
    assert_allclose(call(*wider, columns=["v", "u"]), call(x[:, ::-1], y[:, ::-1]))


@each_library
def test_weights_by_name(frame: Any, clouds: Clouds) -> None:
    x, y, a, b = clouds
    first = frame({"w": a, "u": x[:, 0], "v": x[:, 1]})
    second = pd.DataFrame({"v": y[:, 1], "w": b, "u": y[:, 0]})
    found, expected = (
        sinkhorn.solve(first, second, weights="w"),
        sinkhorn.solve(x, y, weights=(a, b)),
    )
    assert_allclose(found.kl_cost, expected.kl_cost)
    assert_allclose(found.plan.barycentric_map(second), expected.plan.barycentric_map(y))


@each_library
def test_sums_and_scipys_call_match_columns(frame: Any) -> None:
    x, y = frame({"u": [0.0], "v": [5.0]}), frame({"v": [9.0], "u": [3.0]})
    assert_allclose(sinkhorn.KernelSum(x, y, "distance") @ [1], 5)
    assert sinkhorn.wasserstein_distance_nd(x, y) == 5


@each_library
def test_names_that_disagree(frame: Any) -> None:
    x = frame({"u": [0.0], "v": [1.0]})
    assert sinkhorn.exact(x, frame({"u": [0.0], "z": [3.0]})).cost == 4
    with pytest.raises(ValueError, match="another frame has"):
        sinkhorn.exact(x, frame({"v": [1.0], "z": [0.0]}))
    with pytest.raises(ValueError, match="NaN"):
        sinkhorn.exact(x, frame({"u": [0, None], "v": [1, 2]}))


@each_library
@pytest.mark.parametrize(
    ("early", "late"),
    [
        (datetime.date(1850, 2, 27), datetime.date(1850, 3, 2)),
        (datetime.timedelta(hours=12), datetime.timedelta(hours=84)),
        (pd.Timestamp("2024-03-01 01:00+01:00"), pd.Timestamp("2024-03-04 00:00Z")),
    ],
)
def test_dates_count_in_days_if_they_are_chosen(frame: Any, early: Any, late: Any) -> None:
    x, y = frame({"when": [early], "u": [0]}), frame({"when": [late], "u": [4]})
    assert_allclose(sinkhorn.exact(x, y, columns=["when", "u"], order=1).cost, 5)
    with pytest.raises(TypeError, match="'when' of x holds dates"):
        sinkhorn.exact(x, y)


def test_an_index_that_arrow_saved_is_no_coordinate() -> None:
    table = pd.DataFrame({"u": [0.0, 1, 2]}, [7, 300, 11])
    assert sinkhorn.exact(pa.table(table), [2, 1, 0]).cost == 0


def test_weights_follow_the_index_of_their_points() -> None:
    table = pd.DataFrame({"u": [5.0, 0, 9], "w": [0, 1, 0]})
    assert sinkhorn.exact(table.sort_values("u")[["u"]], [0], weights=(table.w, None)).cost == 0


COSTS = pd.DataFrame([[0.0, 4, 7], [5, 1, 9]], ["north", "south"], ["ID", "west", "mass"])
SUPPLY, DEMAND = pd.Series({"south": 3, "north": 1}), pd.Series({"west": 3, "mass": 0, "ID": 1})


@each_library
def test_labelled_weights_meet_their_costs(frame: Any) -> None:
    def listed(table: Any) -> Any:
        return frame(table.reset_index(names="place").to_dict("list"))

    for costs in COSTS, listed(COSTS):
        for weights in (
            (SUPPLY, DEMAND),
            [listed(own.to_frame("total")) for own in (SUPPLY, DEMAND)],
        ):
            found = sinkhorn.exact(*weights, costs=costs)
            assert_allclose(found.plan.toarray(), [[0.25, 0, 0], [0, 0.75, 0]])
            smooth = sinkhorn.solve(weights=weights, costs=[costs] * 2, epsilon=0.1)
            assert_allclose(smooth.transport_cost, 0.75, 1e-4)


@each_library
def test_a_batch_of_labelled_weights(frame: Any) -> None:
    supplies = frame({"south": [1, 0], "north": [0, 1]})
    assert sinkhorn.exact(supplies, [0, 1, 0], costs=COSTS).cost.tolist() == [1, 4]


def test_labels_that_do_not_fit() -> None:
    with pytest.raises(ValueError, match="no label 'north'"):
        sinkhorn.exact(SUPPLY.rename({"north": "up"}), DEMAND, costs=COSTS)
    with pytest.raises(ValueError, match="transpose"):
        sinkhorn.exact(SUPPLY, DEMAND, costs=COSTS.T)
    with pytest.raises(TypeError, match="column 'ID'"):
        sinkhorn.exact(costs=COSTS.assign(ID=["0", "n/a"]))
    with pytest.warns(UserWarning, match="by position"):
        assert sinkhorn.exact(pd.Series({"a": 1, "b": 3}), DEMAND, costs=COSTS).cost == 0.75
    assert sinkhorn.exact(pd.Series([1, 3]), DEMAND, costs=COSTS).cost == 0.75


def test_numeric_labels_and_margins() -> None:
    costs = pd.DataFrame([[0.0, 4], [4, 0]], [10, 20], ["1", "2"])
    assert sinkhorn.exact(pd.Series({20: 1, 10: 0}), pd.Series({2: 0, 1: 1}), costs=costs).cost == 4
    with pytest.warns(UserWarning, match="'Total' is taken for a margin"):
        assert sinkhorn.exact(costs=costs.assign(Total=4.0)).cost == 0
