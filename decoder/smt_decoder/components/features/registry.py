"""All features that there are, and the sets that models and searches use."""

from collections.abc import Iterable

from smt_decoder.components.features.constituents import Constituents
from smt_decoder.components.features.context.document import DocumentCache
from smt_decoder.components.features.context.neighbours import Neighbours
from smt_decoder.components.features.context.network import JointNetwork
from smt_decoder.components.features.context.operation_sequence import OperationSequence
from smt_decoder.components.features.context.sentence import SentenceWords
from smt_decoder.components.features.context.sparse import SparseWords
from smt_decoder.components.features.distortion import Distortion
from smt_decoder.components.features.feature_set import FeatureSet
from smt_decoder.components.features.glossary import SoftGlossary
from smt_decoder.components.features.glue import Glue
from smt_decoder.components.features.ibm import Model2, Model4
from smt_decoder.components.features.interface import Feature, StatefulFeature
from smt_decoder.components.features.language_model import LanguageModel
from smt_decoder.components.features.lattice import LatticePath
from smt_decoder.components.features.penalties import PhrasePenalty, WordPenalty
from smt_decoder.components.features.reordering import LexicalReordering
from smt_decoder.components.features.rewriting import RewritingFeature
from smt_decoder.components.features.translation_model import TranslationModel
from smt_decoder.model.factors import Mapping
from smt_decoder.model.features import Features
from smt_decoder.preprocessing.learned.scores import scores_of

# A model uses one of these if its weights.txt has a line for it. New models get that line.
STATEFUL: tuple[StatefulFeature, ...] = ()
# A model uses those whose tables it has. The names are those of its manifest.
CONTEXT = {
    "neighbours": Neighbours(),
    "sentence": SentenceWords(),
    "operations": OperationSequence(),
    "network": JointNetwork(),
    "sparse": SparseWords(),
}
ALL_STATEFUL = (*(one for one in CONTEXT.values() if isinstance(one, StatefulFeature)), *STATEFUL)
# The input or the search brings these in. Until they are tuned, weights.txt has no line for them.
ON_DEMAND = (SoftGlossary(), LatticePath(), Constituents(), DocumentCache(), Model4(), Model2())


def phrase_features(stored: Features, further: Iterable[Feature] = ()) -> FeatureSet:
    """Return the features of a model's tables, in the order of Moses's n-best lists, and more."""
    reordering_models = [
        LexicalReordering(kind, index, len(stored.reordering))
        for index, kind in enumerate(stored.reordering)
    ]
    language_models = [
        LanguageModel(unit, index, len(stored.language_models))
        for index, unit in enumerate(stored.language_models)
    ]
    return FeatureSet(
        [
            *reordering_models,
            Glue() if stored.is_hierarchical else Distortion(),
            *language_models,
            WordPenalty(),
            PhrasePenalty(),
            *_table_features(stored.mappings),
            *map(RewritingFeature, scores_of(stored.rewriting)),
            *(CONTEXT[name] for name in stored.context),
            *further,
        ]
    )


def _table_features(mappings: tuple[Mapping, ...]) -> list[TranslationModel]:
    kinds = [mapping.generates for mapping in mappings]
    return [TranslationModel(m, kinds[:n].count(m.generates)) for n, m in enumerate(mappings)]
