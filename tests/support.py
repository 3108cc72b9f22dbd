"""Helpers that several test files use."""

import math
import os
import re
import shutil
import socket
import subprocess
import sys
import time
from contextlib import contextmanager, suppress
from pathlib import Path

import numpy as np
import psutil
import pyspark
from moto.core import DEFAULT_ACCOUNT_ID
from moto.s3.models import s3_backends

from smt_decoder import import_moses
from smt_decoder.base.arrays import Ragged, offsets_of
from smt_decoder.files.reading import read_text
from smt_decoder.files.storage import files_inside
from smt_decoder.model.folder import ModelFolder
from spark_smt.cluster.class_archive import ClassArchive
from spark_smt.cluster.java import java_home
from spark_smt.demo import DATA as DEMO
from tests.fault_proxy import DENY

ROOT = Path(__file__).parents[1]
SPARK_SUBMIT = Path(pyspark.__path__[0], "bin", "spark-submit")

MOSES_INI = """\
[distortion-limit]
6

[feature]
UnknownWordPenalty
WordPenalty
PhrasePenalty
PhraseDictionaryMemory name=TranslationModel0 num-features=4 path=phrases
LexicalReordering num-features=6 type=wbe-msd-bidirectional-fe-allff path=reordering
Distortion
KENLM name=LM0 factor=0 path=lm.arpa order=2

[weight]
UnknownWordPenalty0= 1
WordPenalty0= -1
PhrasePenalty0= 0.2
TranslationModel0= 0.2 0.2 0.2 0.2
LexicalReordering0= 0.3 0.3 0.3 0.3 0.3 0.3
Distortion0= 0.3
LM0= 0.5
"""
SMALL_ARPA = """\
\\data\\
ngram 1=7
ngram 2=4

\\1-grams:
-3\t<unk>
0\t<s>\t-1
-1\t</s>
-1\tthe\t-1
-1\tcat\t-1
-1\tblack\t-1
-1\t&apos;s

\\2-grams:
-0.1\t<s> the
-0.1\tthe black
-0.1\tblack cat
-0.1\tcat </s>

\\end\\
"""
SMALL_SYSTEM = {
    "moses.ini": MOSES_INI,
    "lm.arpa": SMALL_ARPA,
    "phrases": "le ||| the ||| 1 1 1 1 ||| 0-0 ||| 5 4 3 ||| |||\n"
    "chat ||| cat ||| 1 1 1 1\n"
    "noir ||| black ||| 1 1 1 1\n"
    "l&apos; ||| the ||| 1 1 1 1\n"
    "du chat ||| the cat &apos;s ||| 1 1 1 1\n",
    "reordering": "le ||| the ||| 0.6 0.2 0.2 0.4 0.3 0.3\n",
}


def write_system(folder, **changes):
    """A tiny Moses system; a keyword such as lm_arpa replaces one file."""
    folder.mkdir(exist_ok=True)
    for name, text in SMALL_SYSTEM.items():
        (folder / name).write_text(changes.get(name.replace(".", "_"), text), encoding="utf-8")
    return folder / "moses.ini"


def small_model(folder, **languages):
    import_moses(write_system(folder / "system"), folder / "model", **languages)
    return folder / "model"


def write_lines(path, lines):
    path.write_text("".join(f"{line}\n" for line in lines), encoding="utf-8")
    return path


def ragged(rows, dtype=np.int32):
    values = np.array([value for row in rows for value in row], dtype)
    return Ragged(values, offsets_of([len(row) for row in rows]))


def rows_of(table):
    return [table.row(index).tolist() for index in range(table.size)]


def pack_links(pairs):
    return sorted(source << 16 | target for source, target in pairs)


def parse_link_line(line):
    return {tuple(map(int, link.split("-"))) for link in line.split()}


def table_rows(model, name):
    return ModelFolder(model).read_table(name).to_pylist()


def parse_arpa(path):
    """{words: (log10 probability, log10 backoff)}"""
    entries = (line.split("\t") for line in read_text(path) if "\t" in line)
    return {tuple(e[1].split(" ")): (float(e[0]), float([*e, 0][2])) for e in entries}


def format_arpa(ngrams):
    orders = [[g for g in ngrams if len(g) == n + 1] for n in range(max(map(len, ngrams)))]
    lines = ["\\data\\", *(f"ngram {n}={len(level)}" for n, level in enumerate(orders, 1))]
    for n, level in enumerate(orders, 1):
        lines += ["", f"\\{n}-grams:"]
        lines += [f"{ngrams[g][0]}\t{' '.join(g)}\t{ngrams[g][1]}" for g in level]
    return "\n".join([*lines, "", "\\end\\", ""])


def slow_word_score(ngrams, ngram):
    if ngram in ngrams:
        return ngrams[ngram][0]
    return ngrams.get(ngram[:-1], (0, 0))[1] + slow_word_score(ngrams, ngram[1:])


def slow_lm_score(ngrams, words):
    """The natural logarithm of a sentence's probability, by the definition of ARPA."""
    order = max(map(len, ngrams))
    words = ("<s>", *(word if (word,) in ngrams else "<unk>" for word in words), "</s>")
    ends = range(2, len(words) + 1)
    return math.log(10) * sum(slow_word_score(ngrams, words[:end][-order:]) for end in ends)


def parse_nbest(path):
    """{sentence: [(words, feature names, feature values, score)]}"""
    lists = {}
    for line in read_text(path):
        number, words, features, score = (field.strip() for field in line.split("|||"))
        names = [token for token in features.split() if token.endswith("=")]
        values = [float(token) for token in features.split() if not token.endswith("=")]
        lists.setdefault(int(number), []).append((words, names, values, float(score)))
    return lists


def run_python(*arguments, **options):
    command = [sys.executable, *map(str, arguments)]
    return subprocess.run(command, capture_output=True, encoding="utf-8", timeout=600, **options)


def stages_in(log):
    return re.findall(r"Stage (\S+) took", log)


def still_running(processes, seconds=2):
    """A process that has ended may stay listed until something collects it."""

    def is_running(process):
        with suppress(psutil.NoSuchProcess):
            return process.is_running() and process.status() != psutil.STATUS_ZOMBIE

    deadline = time.monotonic() + seconds
    while (left := list(filter(is_running, processes))) and time.monotonic() < deadline:
        time.sleep(0.05)
    return left


@contextmanager
def serving(command, **options):
    """Run a server on a free port, which its command names as PORT, and yield its URL."""
    with socket.create_server(("127.0.0.1", 0)) as free:
        port = free.getsockname()[1]
    quiet = {"stdout": subprocess.DEVNULL, "stderr": subprocess.DEVNULL}
    command = [str(word).replace("PORT", str(port)) for word in command]
    with subprocess.Popen(command, **quiet, **options) as server:
        try:
            deadline = time.monotonic() + 120
            while not is_listening(port):
                assert server.poll() is None and time.monotonic() < deadline
                time.sleep(0.1)
            yield f"http://127.0.0.1:{port}"
        finally:
            server.kill()


def is_listening(port):
    with socket.socket() as probe:
        return probe.connect_ex(("127.0.0.1", port)) == 0


def spark_environment(scratch):
    """The variables with which the installed Spark's own programs run, on loopback."""
    archive = ClassArchive(java := java_home(scratch))
    return os.environ | {
        "JAVA_HOME": str(java),
        "SPARK_SUBMIT_OPTS": "" if archive.is_being_written else archive.java_option,
        "PYSPARK_PYTHON": sys.executable,
        "SPARK_HOME": pyspark.__path__[0],
        "SPARK_LOCAL_IP": "127.0.0.1",
    }


def files_of(version):
    """The content of a job's version, less the file that has its time."""
    return {
        name: (version / name).read_bytes()
        for name in files_inside(version)
        if name != "version.json"
    }


def demo_job(folder, recipe="fast"):
    """The example job, with a copy of its data beside it. A recipe adds a [train] section."""
    shutil.copytree(DEMO, folder / "data")
    text = (ROOT / "jobs" / "demo.toml").read_text().replace("../spark_smt/demo/", "")
    if recipe:
        text = text.replace("[dev]", f'[train]\nrecipe = "{recipe}"\n\n[dev]')
    (job := folder / "job.toml").write_text(text.replace("../output/demo", "out"))
    return job


def write_pairs(file, pairs):
    return write_lines(file, ["fr\ten", *map("\t".join, pairs)])


def with_new_pairs(job, pairs):
    """Give a job one more corpus: the folder `new`, with one file."""
    edit(job, "[dev]", '[[corpus]]\nfile = "new"\n[dev]')
    (job.parent / "new").mkdir()
    write_pairs(job.parent / "new" / "0.tsv", pairs)
    return job


def edit(file, old, new):
    text = file.read_text()
    assert old in text
    file.write_text(text.replace(old, new, 1))


def flip_a_byte(file):
    content = bytearray(file.read_bytes())
    content[len(content) // 4] ^= 1
    file.write_bytes(content)


def truncate(file):
    file.write_bytes(file.read_bytes()[:-20])


def limited_to_prefix(bucket, prefix):
    """Make a proxy's rule for a role that may use only one prefix, and is denied missing keys."""
    name = bucket.removeprefix("s3://")

    def rule(request):
        key = request.path.removeprefix(f"/{name}").removeprefix("/")
        if not (key or request.query.get("prefix", [""])[0]).startswith(prefix):
            return DENY
        return DENY if key and request.method in ("GET", "HEAD") and not exists(key) else None

    def exists(key):
        return key in s3_backends[DEFAULT_ACCOUNT_ID]["aws"].get_bucket(name).keys

    return rule
