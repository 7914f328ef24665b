"""Sparse cost matrices, which allow only their stored pairs."""

from typing import Any, NamedTuple

import numpy as np

from ._arrays import Array, Entries, doubles, is_tensor


class SparseCosts(NamedTuple):
    """A copy of the stored pairs. The solvers add up the costs of a repeated one."""

    shape: tuple[int, int]
    entries: Entries

    @classmethod
    def of(cls, matrix: Any, name: str) -> "SparseCosts":
        """From SciPy's or torch's sparse matrix. A stored zero is a pair."""
        shape = tuple(matrix.shape)
        if len(shape) != 2:
            raise ValueError(f"{name} has the shape {shape}, but must be a matrix")
        if is_tensor(matrix):
            listed = coalesced(matrix.detach())
            if listed.dense_dim():
                raise ValueError(f"{name} must be sparse along both axes, or along none")
            (rows, columns), values = listed.indices().numpy(), listed.values()
        elif matrix.format == "dia":
            # `tocoo` would drop the zeros of a diagonal, so their places are converted instead.
            places = np.arange(1, matrix.data.size + 1).reshape(matrix.data.shape)
            listed = type(matrix)((places, matrix.offsets), shape).tocoo()
            rows, columns, values = listed.row, listed.col, matrix.data.ravel()[listed.data - 1]
        else:
            listed = matrix.tocoo()
            rows, columns, values = listed.row, listed.col, listed.data
        entries = rows.astype(np.intp), columns.astype(np.intp), doubles(values, name).copy()
        return cls(shape, entries)

    @property
    def T(self) -> "SparseCosts":
        rows, columns, values = self.entries
        return SparseCosts(self.shape[::-1], (columns, rows, values))

    def cheapest(self) -> "SparseCosts":
        """With only the least cost of a repeated pair, in the order of rows and then columns."""
        rows, columns, values = self.entries
        keys = np.ravel_multi_index((rows, columns), self.shape)
        order = keys.argsort(kind="stable")
        starts = np.flatnonzero(np.diff(keys[order], prepend=-1))
        least = np.minimum.reduceat(values[order], starts)
        return SparseCosts(self.shape, (rows[order[starts]], columns[order[starts]], least))

    def places(self, rows: Array, columns: Array) -> Array:
        """Where some pairs are stored, if the entries are in the order of rows and then columns."""
        keys = np.ravel_multi_index(self.entries[:2], self.shape)
        return keys.searchsorted(np.ravel_multi_index((rows, columns), self.shape))


def coalesced(tensor: Any) -> Any:
    """A sparse tensor's entries on the CPU, in order and without repeats, with their gradient."""
    return tensor.cpu().to_sparse_coo().coalesce()
