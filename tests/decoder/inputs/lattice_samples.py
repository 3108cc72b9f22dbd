"""Small lattices, as lists of (start, end, word, score), and slow ways to read them."""

from smt_decoder import read_recognized
from tests.support import write_lines


def random_lattice(rng, words, nodes):
    spans = [(n, n + 1) for n in range(nodes - 1)]
    spans += [tuple(sorted(rng.sample(range(nodes), 2))) for _ in range(rng.randint(0, nodes))]
    return [(*span, rng.choice(words), -round(rng.uniform(0.1, 2), 3)) for span in spans]


def as_plf(edges):
    columns = range(max((end for _, end, *_ in edges), default=0))
    return repr(tuple(tuple((w, p, e - s) for s, e, w, p in edges if s == n) for n in columns))


def one_path(line):
    return [(n, n + 1, word, -0.25) for n, word in enumerate(line.split())]


def read_plf(folder, lattices, **options):
    return read_recognized(write_lines(folder / "in.plf", map(as_plf, lattices)), "plf", **options)


def edges_of(graph, words):
    """Of one graph. `words` spells the numbers of its edges."""
    rows = zip(*(column.tolist() for column in graph.edges), strict=True)
    return [(s, e, words[word].as_py() if word >= 0 else "*EPS*", p) for s, e, word, p in rows]


def paths(edges, node=0):
    if node == max((edge[1] for edge in edges), default=0):
        yield []
    for edge in edges:
        if edge[0] == node:
            yield from ([edge, *rest] for rest in paths(edges, edge[1]))


def wordings(edges):
    """The best score of each."""
    best = {}
    for path in paths(edges):
        text = " ".join(word for _, _, word, _ in path if word != "*EPS*")
        best[text] = max(best.get(text, -1e99), sum(edge[3] for edge in path))
    return best


def read_wordings(lattices):
    parts = (lattices.graphs.part(n, n + 1) for n in range(len(lattices)))
    return [wordings(edges_of(part, lattices.words)) for part in parts]
