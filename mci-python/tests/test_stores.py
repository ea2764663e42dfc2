"""Vectors in fewer bytes: the compact stores, and bfloat16."""

import ml_dtypes
import numpy as np
import pytest

import mci_index

VECTORS = np.random.default_rng(1).normal(size=(300, 80)).astype(np.float32)
BFLOAT16 = VECTORS.astype(ml_dtypes.bfloat16)


def vectors_of(index, count):
    return np.array([index.vector(id) for id in range(count)])


@pytest.mark.parametrize("collection", [False, True])
@pytest.mark.parametrize("store, error", [("f16", 0.002), ("8bit", 0.02)])
def test_a_store_rounds_and_updates_keep_it(path, store, error, collection):
    mci_index.build(path, VECTORS[:200], store=store, collection=collection)
    mci_index.update(path, add=VECTORS[200:])
    index = mci_index.open(path)
    stored = vectors_of(index, 300)
    assert index.info()["store"] == store
    assert all(0 < worst < error for worst in np.abs(stored - VECTORS).max(1))
    ids, distances = index.search(VECTORS[250], k=5, plan="exact")
    wanted = np.linalg.norm(stored - VECTORS[250], axis=1)
    assert ids[0].tolist() == np.argsort(wanted)[:5].tolist()
    assert np.allclose(distances[0], np.sort(wanted)[:5], rtol=1e-5)


def test_a_wrong_store_and_a_value_beyond_it_are_refused(path):
    with pytest.raises(ValueError, match="input, f16, 8bit"):
        mci_index.build(path, VECTORS, store="f8")
    with pytest.raises(ValueError, match="row 1.*f16 cannot hold"):
        mci_index.build(path, [[1.0, 2.0], [1e5, 0.0]], store="f16")


class Tensor:
    """What the package uses of a PyTorch tensor, which NumPy cannot read if it is bfloat16."""

    dtype = "torch.bfloat16"

    def __init__(self, values):
        self.values, self.shape = values, values.shape

    def __getitem__(self, rows):
        return Tensor(self.values[rows])

    def __array__(self, *args, **options):
        raise TypeError("Got unsupported ScalarType BFloat16")

    def detach(self):
        return self

    cpu = float = detach

    def numpy(self):
        return self.values.astype(np.float32)


@pytest.mark.parametrize("hold", [np.asfortranarray, list, Tensor, lambda a: list(map(Tensor, a))])
def test_bfloat16_is_stored_as_it_is_and_makes_queries(path, hold):
    mci_index.build(path, hold(BFLOAT16))
    index = mci_index.open(path)
    assert index.info()["dtype"] == "bf16"
    assert (vectors_of(index, 300) == BFLOAT16.astype(np.float32)).all()
    ids, distances = index.search(hold(BFLOAT16[7:9]), k=1)
    assert ids.tolist() == [[7], [8]] and not distances.any()


def test_bytes_of_no_type_are_not_guessed(path):
    with pytest.raises(ValueError, match="ml_dtypes"):
        mci_index.build(path, BFLOAT16.view("V2"))
