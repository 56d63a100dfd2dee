"""Array helpers for kernels. NumPy's own sorting and slice assignment take Numba seconds to compile."""

from typing import TYPE_CHECKING, Any, TypeVar

import numpy as np
from numpy.typing import NDArray

from submax.core.checks import Floats, Items
from submax.core.jit import kernel, lean

A = TypeVar("A", bound=NDArray[Any])


def frozen(array: A) -> A:
    """A read-only view. Numba compiles once for read-only arrays and again for writable ones."""
    view = array.view()
    view.flags.writeable = False
    return view


if TYPE_CHECKING:

    def unsigned(index: float) -> int: ...

else:
    unsigned = np.uint64  # As an index it spares Numba its test for negative ones.


def mask_of(items: Items, n: int) -> NDArray[np.bool_]:
    mask = np.zeros(n, np.bool_)
    mask[items] = True
    return mask


@lean
def copy_into(target: NDArray[Any], source: NDArray[Any]) -> None:
    for i in range(len(source)):
        target[i] = source[i]


@kernel
def shuffle(items: Items, rng: np.random.Generator) -> None:
    for i in range(len(items) - 1, 0, -1):
        j = int(rng.random() * (i + 1))
        items[i], items[j] = items[j], items[i]


@lean
def sift_down(keys: Floats, items: Items, size: int, slot: int) -> None:
    """Restore a max-heap of `size` entries after the key at `slot` fell. The lower item wins a tie."""
    key, item = keys[slot], items[slot]
    while 2 * slot + 1 < size:
        child = 2 * slot + 1
        if child + 1 < size and _before(keys[child + 1], items[child + 1], keys[child], items[child]):
            child += 1
        if not _before(keys[child], items[child], key, item):
            break
        keys[slot], items[slot] = keys[child], items[child]
        slot = child
    keys[slot], items[slot] = key, item


@lean
def _before(key: float, item: int, other_key: float, other_item: int) -> bool:
    return key > other_key or (key == other_key and item < other_item)


@lean
def heapify(keys: Floats, items: Items, size: int) -> None:
    for slot in range(size // 2 - 1, -1, -1):
        sift_down(keys, items, size, slot)


@lean
def heap_pop(keys: Floats, items: Items, size: int) -> int:
    """Move the top entry to just past the end of the heap, and return the new size."""
    size -= 1
    keys[0], keys[size] = keys[size], keys[0]
    items[0], items[size] = items[size], items[0]
    sift_down(keys, items, size, 0)
    return size


@lean
def heap_push(keys: Floats, items: Items, size: int, key: float, item: int) -> int:
    """Add an entry, and return the new size."""
    slot = size
    while slot > 0 and _before(key, item, keys[(slot - 1) // 2], items[(slot - 1) // 2]):
        keys[slot], items[slot] = keys[(slot - 1) // 2], items[(slot - 1) // 2]
        slot = (slot - 1) // 2
    keys[slot], items[slot] = key, item
    return size + 1


@kernel
def ranked(keys: Floats, items: Items) -> Items:
    """`items` by falling key. Both arguments are overwritten."""
    order = np.empty_like(items)
    size = len(items)
    heapify(keys, items, size)
    for place in range(len(items)):
        order[place] = items[0]
        size = heap_pop(keys, items, size)
    return order
