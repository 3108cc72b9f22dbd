"""The reward for using a soft glossary's translations."""

from smt_decoder.components.features.interface import Feature


class SoftGlossary(Feature):
    """The number of terms that are rendered as the glossary says.

    `search/phrase/term_rows.py` counts them for each option, in a further column of scores.
    """

    name = "Glossary0"
    # Enough to outweigh a word that the language model does not know.
    default_weights = (10.0,)
    is_relative_to_lm = True
