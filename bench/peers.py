"""Other vector search packages behind one shape. Each is imported only when it is built.

A `folder` caches the indexes of one data set: use a new one when rows, metric or columns change.
Cosine rows and queries must be unit vectors. Run one peer per process, and pin that process to one
core when timing: LanceDB works on threads of its own.
"""

import importlib
import json
import os
import shutil
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any, Literal

import numpy as np

Array = np.ndarray
Columns = dict[str, Array]
Term = tuple[str, str, Any]  # ops: = < >= between (both ends included) in has
Filters = Sequence[Sequence[Term]]  # for each query, terms that must all hold
THREADS = 2
LARGE = 300_000  # above this many rows, graphs are built with a narrower beam to save time
BEAMS = [10, 13, 16, 20, 25, 32, 40, 50, 64, 80, 100, 128, 160, 200, 256, 384, 512, 768, 1024, 2048]


def kind(cells: Array) -> str:
    return "str" if isinstance(cells[0], str) else "int" if np.isscalar(cells[0]) else "tags"


def plain(cells: Array) -> list:
    converters: dict[str, Callable[[Any], Any]] = {
        "int": int,
        "str": str,
        "tags": lambda tags: list(map(str, tags)),
    }
    convert = converters[kind(cells)]
    return [convert(cell) for cell in cells]


def batches(base: Array, columns: Columns) -> Iterator[list[tuple[int, list[float], dict]]]:
    lists = {name: plain(cells) for name, cells in columns.items()}
    for start in range(0, len(base), 1000):
        rows = enumerate(base[start : start + 1000].tolist(), start)
        yield [(i, vector, {name: lists[name][i] for name in lists}) for i, vector in rows]


def sql(terms: Sequence[Term], has: str, quote: str) -> str | None:
    def literal(value: Any) -> str:
        return "'" + value.replace("'", quote) + "'" if isinstance(value, str) else str(value)

    def clause(column: str, op: str, value: Any) -> str:
        form = {"between": "{0} >= {1} AND {0} <= {2}", "in": "{0} IN ({all})", "has": has}
        values = [literal(v) for v in (value if op in ("between", "in") else [value])]
        return form.get(op, "{0} " + op + " {1}").format(column, *values, all=", ".join(values))

    return " AND ".join(clause(*term) for term in terms) or None


class Peer:
    """Subclasses name a `package` and supply `create` (build and save), `load` and `find`."""

    package: str
    can_filter = False
    lists_per_root = 0.0  # partitions per square root of the row count; 0 for a graph

    def build(
        self, base: Array, metric: Literal["l2", "cosine"], columns: Columns, folder: Path
    ) -> None:
        """Build unless cached, then load. `build_seconds` is what the first build took."""
        self.lib = importlib.import_module(self.package)
        self.cosine, (self.rows, self.dim) = metric == "cosine", base.shape
        self.lists = int(self.lists_per_root * self.rows**0.5)
        self.effort = 100 if self.rows > LARGE else 200
        home = folder.resolve() / type(self).__name__.lower()
        self.path, done = str(home / "index"), home / "seconds"
        if not done.exists():
            shutil.rmtree(home, ignore_errors=True)
            home.mkdir(parents=True)
            start = time.perf_counter()
            # vsag aborts on an array that is read-only.
            self.create(np.require(base, np.float32, ["C", "W"]), columns)
            done.write_text(f"{time.perf_counter() - start:.1f}\n")
        self.build_seconds, self.index = float(done.read_text()), self.load()

    def create(self, base: Array, columns: Columns) -> None:
        raise NotImplementedError

    def load(self) -> Any:
        raise NotImplementedError

    def find(self, queries: Array, k: int, setting: Any, filters: Filters) -> Array | list:
        raise NotImplementedError

    def settings(self) -> list:
        """Lists to probe, or a graph's beam width; cheapest first."""
        probes = [count for count in (1, 2, 3, 4, 6, 8, *BEAMS) if count < self.lists]
        return [*probes, self.lists] if self.lists else BEAMS

    def search(self, queries: Array, k: int, setting: Any, filters: Filters | None = None) -> Array:
        """Row numbers, k for each query; -1 where there are too few."""
        if filters and any(filters) and not self.can_filter:
            raise ValueError(f"{type(self).__name__} cannot filter")
        queries = np.ascontiguousarray(queries, np.float32)
        found = self.find(queries, k, setting, filters or [()] * len(queries))
        if isinstance(found, list):
            found = np.array([r if len(r) == k else [*r] + [-1] * (k - len(r)) for r in found])
        return found.astype(np.int64, copy=False)


class RabitqIvf(Peer):
    package, lists_per_root = "rabitqlib", 2

    def create(self, base: Array, columns: Columns) -> None:
        index = self.lib.IvfIndex(self.dim, self.lists, nbits=32, seed=1)  # 1 bit, exact re-rank
        index.add(base, num_threads=THREADS, fast_quantization=True)
        index.save(self.path)

    def load(self) -> Any:
        return self.lib.IvfIndex.load(self.path)

    def find(self, queries: Array, k: int, setting: int, filters: Filters) -> Array:
        return self.index.search(queries, k, setting, num_threads=1)[0]


class SymphonyQG(RabitqIvf):
    lists_per_root = 0

    def create(self, base: Array, columns: Columns) -> None:
        index = self.lib.SymqgIndex(self.dim, max_degree=32, ef_construction=self.effort, seed=1)
        index.add(base, num_threads=THREADS)
        index.save(self.path)

    def load(self) -> Any:
        return self.lib.SymqgIndex.load(self.path)


class Scann(Peer):
    package, lists_per_root = "scann", 2

    def create(self, base: Array, columns: Columns) -> None:
        metric = "dot_product" if self.cosine else "squared_l2"
        plan = self.lib.scann_ops_pybind.builder(base, 10, metric)
        plan.tree(self.lists, 1, 64 * self.lists, spherical=self.cosine, quantize_centroids=True)
        plan.score_ah(2, anisotropic_quantization_threshold=0.2 if self.cosine else np.nan)
        plan.reorder(100).set_n_training_threads(THREADS)
        os.mkdir(self.path)
        plan.build().serialize(self.path, relative_path=True)

    def load(self) -> Any:
        return self.lib.scann_ops_pybind.load_searcher(self.path)

    def settings(self) -> list[tuple[int, int]]:
        """(leaves, rows re-ranked)"""
        return [(leaves, min(30 + leaves, 400)) for leaves in super().settings()]

    def find(self, queries: Array, k: int, setting: tuple[int, int], filters: Filters) -> Array:
        ids, scores = self.index.search_batched(queries, k, max(k, setting[1]), setting[0])
        return np.where(np.isnan(scores), -1, ids.astype(np.int64))


class Vsag(Peer):
    package = "pyvsag"

    def empty(self) -> Any:
        self.lib.set_logger_off()
        graph = {"max_degree": 32, "ef_construction": self.effort, "build_thread_count": THREADS}
        codes = {"base_quantization_type": "sq8_uniform", "precise_quantization_type": "fp32"}
        shape = {"dtype": "float32", "dim": self.dim, "metric_type": "ip" if self.cosine else "l2"}
        options = shape | {"index_param": graph | codes | {"use_reorder": True}}
        return self.lib.Index("hgraph", json.dumps(options))

    def create(self, base: Array, columns: Columns) -> None:
        index = self.empty()
        index.build(base.ravel(), np.arange(self.rows), self.rows, self.dim)
        index.save(self.path)

    def load(self) -> Any:
        index = self.empty()
        index.load(self.path)
        return index

    def find(self, queries: Array, k: int, setting: int, filters: Filters) -> list:
        options = json.dumps({"hgraph": {"ef_search": min(setting, 1000)}})
        return [self.index.knn_search(query, k, options)[0] for query in queries]


class Usearch(Peer):
    package = "usearch.index"

    def create(self, base: Array, columns: Columns) -> None:
        metric = "ip" if self.cosine else "l2sq"
        index = self.lib.Index(ndim=self.dim, metric=metric, dtype="f16")  # M 16, ef 128
        index.add(np.arange(self.rows), base, threads=THREADS)
        index.save(self.path)

    def load(self) -> Any:
        return self.lib.Index.restore(self.path)

    def find(self, queries: Array, k: int, setting: int, filters: Filters) -> Array:
        self.index.expansion_search = setting
        return self.index.search(queries, k, threads=1).keys.reshape(len(queries), -1)


class Qdrant(Peer):
    package, can_filter = "qdrant_edge", True
    acorn = False  # two-hop filtered search: a second ladder to try on the same index

    def create(self, base: Array, columns: Columns) -> None:
        q, change = self.lib, self.lib.UpdateOperation
        config = q.EdgeConfig(
            q.EdgeVectorParams(self.dim, q.Distance.Dot if self.cosine else q.Distance.Euclid),
            hnsw_config=q.HnswIndexConfig(16, 100, 10_000, max_indexing_threads=THREADS),
            quantization_config=q.ScalarQuantizationConfig(q.ScalarType.Int8, 0.99, True),
            optimizers=q.EdgeOptimizersConfig(None, None, 1, 10**8, 1000),  # one indexed segment
            max_search_threads=1,
            wal_enabled=False,
        )
        os.mkdir(self.path)
        shard = q.EdgeShard.create(self.path, config)
        for batch in batches(base, columns):
            shard.update(change.upsert_points([q.Point(*row) for row in batch]))
        for name, cells in columns.items():
            schema = "Integer" if kind(cells) == "int" else "Keyword"
            shard.update(change.create_field_index(name, getattr(q.PayloadSchemaType, schema)))
        shard.optimize()
        shard.flush()
        shard.close()

    def load(self) -> Any:
        return self.lib.EdgeShard.load(self.path)

    def condition(self, column: str, op: str, value: Any) -> Any:
        q, value = self.lib, np.asarray(value).tolist()
        if op in ("=", "has", "in"):
            return q.FieldCondition(column, (q.MatchAny if op == "in" else q.MatchValue)(value))
        ends = {"<": ["lt"], ">=": ["gte"], "between": ["gte", "lte"]}[op]
        return q.FieldCondition(column, range=q.RangeFloat(**dict(zip(ends, np.ravel(value)))))

    def find(self, queries: Array, k: int, setting: int, filters: Filters) -> list:
        q, asked = self.lib, []
        codes = q.QuantizationSearchParams(rescore=True, oversampling=min(max(setting / k, 1), 3))
        how = q.SearchParams(setting, quantization=codes, acorn=q.AcornSearchParams(self.acorn))
        for query, terms in zip(queries.tolist(), filters):
            where = q.Filter([self.condition(*term) for term in terms]) if terms else None
            asked.append(q.QueryRequest(k, query=q.Query.Nearest(query), filter=where, params=how))
        answers = self.index.query_batch(q.QueryBatchRequest(asked))
        return [[point.id for point in answer] for answer in answers]


class Lance(Peer):
    package, can_filter, lists_per_root = "lancedb", True, 0.5

    def create(self, base: Array, columns: Columns) -> None:
        import pyarrow as pa
        from lancedb.index import Bitmap, BTree, IvfRq, LabelList

        cells: dict[str, Any] = {name: plain(column) for name, column in columns.items()}
        cells["row"] = np.arange(self.rows)
        cells["vector"] = pa.FixedSizeListArray.from_arrays(base.ravel(), self.dim)
        table = self.lib.connect(self.path).create_table("rows", pa.table(cells))
        table.create_index("vector", config=IvfRq("l2", self.lists, 5, sample_rate=64))
        for name, column in columns.items():
            few = kind(column) != "tags" and len(set(cells[name])) < 1000
            scalar = LabelList if kind(column) == "tags" else Bitmap if few else BTree
            table.create_index(name, config=scalar())

    def load(self) -> Any:
        table = self.lib.connect(self.path).open_table("rows")
        ids = table.search().select(["row"]).with_row_id(True).limit(self.rows).to_arrow()
        self.row_of = dict(zip(ids["_rowid"].to_pylist(), ids["row"].to_pylist()))
        return table

    def find(self, queries: Array, k: int, setting: int, filters: Filters) -> list:
        """Queries that share a filter go as one batch, which is several times cheaper."""
        found: list[list[int]] = [[] for _ in queries]
        groups: dict[str | None, list[int]] = {}
        for i, terms in enumerate(filters):
            groups.setdefault(sql(terms, "array_has_any({0}, [{1}])", "''"), []).append(i)
        for where, members in groups.items():
            plan = self.index.search(list(queries[members])).limit(k).nprobes(setting)
            plan = plan.refine_factor(2).select(["_distance"]).with_row_id(True)
            hits = (plan.where(where, prefilter=True) if where else plan).to_arrow().to_pydict()
            for i, key in zip(hits.get("query_index", [0] * k), hits["_rowid"]):
                found[members[i]].append(self.row_of[key])
        return found


class Zvec(Peer):
    package, can_filter = "zvec", True

    def start(self) -> Any:
        with suppress(RuntimeError):  # raised on a second call
            self.lib.init(query_threads=1, optimize_threads=THREADS)
        return self.lib

    def create(self, base: Array, columns: Columns) -> None:
        z = self.start()
        types = {"int": z.DataType.INT64, "str": z.DataType.STRING, "tags": z.DataType.ARRAY_STRING}
        fields = [
            z.FieldSchema(name, types[kind(c)], index_param=z.InvertIndexParam(kind(c) == "int"))
            for name, c in columns.items()
        ]
        metric = z.MetricType.IP if self.cosine else z.MetricType.L2
        graph = z.HnswIndexParam(metric, 16, self.effort, z.QuantizeType.INT8, True)  # contiguous
        vector = z.VectorSchema("vector", z.DataType.VECTOR_FP32, self.dim, index_param=graph)
        rows = z.create_and_open(self.path, z.CollectionSchema("rows", fields, vector))
        for batch in batches(base, columns):
            docs = [z.Doc(str(i), vectors={"vector": v}, fields=cells) for i, v, cells in batch]
            assert all(status.ok() for status in rows.insert(docs))
        rows.optimize(z.OptimizeOption(THREADS))
        rows.close()

    def load(self) -> Any:
        rows = self.start().open(self.path, self.lib.CollectionOption(read_only=True))
        keys = rows.resolve_internal_ids(np.arange(self.rows))
        assert keys == list(map(str, range(self.rows))), "internal ids are not row numbers"
        return rows

    def find(self, queries: Array, k: int, setting: int, filters: Filters) -> list:
        z, ask = self.lib, self.index.query_internal_ids
        param = z.HnswQueryParam(setting, is_using_refiner=True, scale_factor=2)
        wheres = (sql(terms, "{0} CONTAIN_ANY ({1})", "\\'") for terms in filters)
        asked = (z.Query("vector", vector=query, param=param) for query in queries)
        return [ask(query, topk=k, filter=where) for query, where in zip(asked, wheres)]


KINDS: list[type[Peer]] = [SymphonyQG, *Peer.__subclasses__()]
PEERS = {peer.__name__.lower(): peer for peer in KINDS}
