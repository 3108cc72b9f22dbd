from types import SimpleNamespace

from smt_decoder.evaluation.tokenizers import SPACED, Tokenizer
from smt_decoder.model.manifest import identity_of
from spark_smt.job.stages import JobStages
from spark_smt.plan import HeldOutSet


def test_a_score_on_record_is_compared_only_under_its_own_tokeniser():
    text, test = (["a"], [["b"]]), SimpleNamespace(name="news", lowercase=False)
    pairs = HeldOutSet(text, text[0], None)
    digests = [
        JobStages._digest(
            SimpleNamespace(_tokenizer=lambda _, t=tokenizer: t, _options={}), test, pairs
        )
        for tokenizer in (SPACED, Tokenizer("zh"), Tokenizer("char"))
    ]
    assert len(set(digests)) == 3
    assert digests[0] == identity_of(text, test.lowercase)  # as releases have recorded it
