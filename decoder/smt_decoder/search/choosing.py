"""The decoder for a search, whichever it is."""

from functools import partial
from typing import TYPE_CHECKING, Protocol

from smt_decoder.base.arrays import Array
from smt_decoder.base.errors import InputError
from smt_decoder.compiled.tables import Tables, load_tables, load_tables_for
from smt_decoder.model.folder import ModelFolder
from smt_decoder.preprocessing.codec import Source, TextCodec
from smt_decoder.search.phrase.decoder import Decoder
from smt_decoder.search.phrase.lattice_decoder import LatticeDecoder
from smt_decoder.settings import WORD_BASED, SearchSettings

if TYPE_CHECKING:
    from smt_decoder.search.words.decoder import WordDecoder


class MakeDecoder(Protocol):
    """Makes a decoder for given weights, on tables that are loaded already."""

    def __call__(self, weights: Array, for_lattices: bool = False) -> "Decoder | WordDecoder": ...


def load_decoder(
    model: ModelFolder,
    codec: TextCodec,
    settings: SearchSettings,
    threads: int,
    only_for: Source | None,
) -> MakeDecoder:
    """What gives a decoder for some weights. A word-based search switches the model's features."""
    if settings.method not in WORD_BASED:
        tables: Tables = (
            load_tables_for(model, only_for, threads) if only_for else load_tables(model, threads)
        )
        return partial(_phrase_decoder, tables, settings)
    from smt_decoder.search.words.decoder import WordDecoder
    from smt_decoder.search.words.lexicon import WordLexicon

    if (codec.glossary and codec.glossary.soft) or (codec.has_terms and settings.method == "ibm4"):
        raise InputError("of the word-based searches, only ibm2 takes terms, and not in soft mode")
    lexicon = WordLexicon(model, settings.method)
    model.use_features(WORD_BASED[settings.method])
    # A selection for some lines follows their phrases, so it would lack n-grams.
    tables = load_tables(model, threads)

    def make(weights: Array, for_lattices: bool = False) -> "Decoder | WordDecoder":
        if for_lattices:
            return LatticeDecoder(tables, weights, settings)  # which refuses these settings
        return WordDecoder(lexicon, tables, weights, settings)

    return make


def _phrase_decoder(
    tables: Tables, settings: SearchSettings, weights: Array, for_lattices: bool = False
) -> Decoder:
    return (LatticeDecoder if for_lattices else Decoder)(tables, weights, settings)
