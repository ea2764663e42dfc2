"""The README's Python and each recipe run as they are printed, and give the right rows."""

import datetime as dt
import io
import json
import os
import re
import subprocess
from pathlib import Path

import numpy as np
import pytest
from conftest import BINARIES

import mci_index

PROJECT = Path(__file__).parents[2]
VECTORS = np.random.default_rng(3).random((300, 8), np.float32)
NOW = dt.datetime(2025, 1, 1, tzinfo=dt.UTC)
PRICES = np.arange(300) * 7 % 300 + 0.5
AGES = np.arange(300) * 11 % 300


@pytest.fixture(autouse=True)
def in_own_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def blocks(text, language):
    return re.findall(f"```{language}\n(.*?)```", text, re.DOTALL)


def section(heading):
    return (PROJECT / "docs/recipes.md").read_text().split(f"# {heading}\n")[1].split("\n## ")[0]


def run(heading):
    names = {}
    for code in blocks(section("Recipes") + section(heading), "python"):
        exec(code, names)
    return names


def shop():
    listed = [NOW - dt.timedelta(days=int(age)) for age in AGES]
    attrs = {"price": PRICES, "color": ["red", "it's blue"] * 150, "listed": listed}
    mci_index.build("shop.mci", VECTORS, attrs, metric="cosine")
    return mci_index.open("shop.mci")


def distances(vector):
    return 1 - VECTORS @ vector / np.linalg.norm(VECTORS, axis=1) / np.linalg.norm(vector)


def moved(ids):
    rows = mci_index.open("new.mci").get(ids, with_vector=True)
    assert np.array_equal([row["vector"] for row in rows], VECTORS)
    return rows


def test_every_recipe_has_a_test():
    headings = re.findall("^## (.*)", (PROJECT / "docs/recipes.md").read_text(), re.MULTILINE)
    assert [own for own in headings if f'("{own}")' not in Path(__file__).read_text()] == []


def test_the_readme_prints_what_it_says(capsys):
    os.symlink(PROJECT / "sample", "sample")
    code = blocks((PROJECT / "README.md").read_text(), "python")[0]
    exec(code, {})
    assert code.rstrip().endswith("  # " + ", ".join(capsys.readouterr().out.split()))


@pytest.mark.filterwarnings("ignore::DeprecationWarning")
def test_a_forked_web_worker_answers_from_the_latest_file():
    shop()
    application = run("Web workers")["application"]
    mci_index.update("shop.mci", delete=[1])
    body = json.dumps({"vector": VECTORS[1].tolist(), "color": "it's blue"}).encode()
    if (worker := os.fork()) == 0:
        try:
            request = {"wsgi.input": io.BytesIO(body), "CONTENT_LENGTH": str(len(body))}
            Path("reply").write_bytes(b"".join(application(request, lambda *_: None)))
        finally:
            os._exit(0)
    os.waitpid(worker, 0)
    blue = [id for id in np.argsort(distances(VECTORS[1])) if id % 2 and id != 1]
    assert [hit["id"] for hit in json.loads(Path("reply").read_bytes())] == blue[:5]


@pytest.mark.parametrize("kind", ["Flat", "HNSW8"])
def test_moving_in_from_faiss(kind):
    faiss = pytest.importorskip("faiss")
    old = faiss.index_factory(8, kind)
    old.add(VECTORS)
    faiss.write_index(old, "old.faiss")
    run("Moving in from Faiss")
    moved(range(300))
    found = mci_index.open("new.mci").search(VECTORS[:1], 2)[1]
    assert np.allclose(found**2, old.search(VECTORS[:1], 2)[0])


@pytest.mark.skipif("MCI_TEST_POSTGRES" not in os.environ, reason="needs PostgreSQL with pgvector")
def test_moving_in_from_pgvector(tmp_path):
    path = os.pathsep.join([str(BINARIES), os.environ["MCI_TEST_POSTGRES"], os.environ["PATH"]])
    variables = {"PATH": path, "PGDATA": "data", "PGHOST": tmp_path, "PGUSER": "postgres"}

    def shell(line, stdin=None):
        environment = os.environ | variables
        subprocess.run(["sh", "-ec", line], input=stdin, text=True, env=environment, check=True)

    # The server refuses to run as root.
    server = "unshare --user --map-user=1 pg_ctl" if os.geteuid() == 0 else "pg_ctl"
    shell(f"{server} init -o '-U postgres --no-sync'")
    shell(f"{server} start -l log -o \"-k {tmp_path} -h ''\"")
    try:
        rows = (f"({7 * n}, '{v.tolist()}', '{{a,b c}}', '{NOW}')" for n, v in enumerate(VECTORS))
        table = "items (id int, embedding vector(8), tags text[], at timestamptz)"
        inserts = f"INSERT INTO items VALUES {', '.join(rows)}"
        shell("psql", f"CREATE EXTENSION vector; CREATE TABLE {table}; {inserts}")
        shell(blocks(section("Moving in from pgvector"), "sh")[0])
    finally:
        shell(f"{server} stop -m immediate")
    last = moved(range(0, 2100, 7))[-1]
    assert (last["tags"], last["at"]) == (["a", "b c"], NOW)


def test_moving_in_from_chroma(monkeypatch):
    monkeypatch.setenv("ANONYMIZED_TELEMETRY", "False")
    chromadb = pytest.importorskip("chromadb")
    ids = [f"note {n}" for n in range(300)]
    metadatas = [{"page": n} if n % 2 else None for n in range(300)]
    old = chromadb.PersistentClient("chroma").create_collection("notes", embedding_function=None)
    old.add(ids, VECTORS, metadatas, [f"word{n}" for n in range(300)])
    run("Moving in from Chroma")
    assert [row["page"] for row in moved(ids)[:2]] == [None, 1]
    assert mci_index.open("new.mci").query(text="word7")[0]["id"] == "note 7"


def test_moving_in_from_lancedb():
    lancedb = pytest.importorskip("lancedb")
    rows = [{"id": 3 * n, "vector": own, "price": PRICES[n]} for n, own in enumerate(VECTORS)]
    lancedb.connect("lance").create_table("items", rows)
    run("Moving in from LanceDB")
    assert [row["price"] for row in moved(range(0, 900, 3))] == PRICES.tolist()


def test_more_like_these():
    hits = run("More like these")["more_like"](shop(), [4, 9], 5)
    nearest = np.argsort(distances(VECTORS[[4, 9]].mean(axis=0)))
    assert [hit["id"] for hit in hits] == [id for id in nearest if id not in (4, 9)][:5]


def test_ranking_again():
    recipe, index = run("Ranking again by recency or price"), shop()
    own = distances(VECTORS[0])
    near = np.argsort(own)[:30]
    scores = (1 - own[near]) * 0.5 ** (AGES[near] / 30)
    fresh = recipe["freshest"](index, VECTORS[0], NOW, 3)
    assert [hit["id"] for hit in fresh] == near[np.argsort(-scores)][:3].tolist()
    cheap = recipe["cheapest"](index, VECTORS[0], 3)
    assert [hit["price"] for hit in cheap] == sorted(PRICES[near])[:3]
