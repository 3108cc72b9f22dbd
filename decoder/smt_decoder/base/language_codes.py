"""Language codes in any usual spelling, such as fr, fra_Latn or zh-Hans-CN, read by Babel.

langcodes is not used. It refuses POSIX locales such as pt_BR.UTF-8, leaves FLORES's arb and swh
apart from ar and sw, and takes 0.1 s to load a second copy of the CLDR data that Babel has.
"""

from functools import lru_cache
from typing import NamedTuple


class LanguageCode(NamedTuple):
    """The parts of a code, in CLDR's spelling. The language is its shortest code: fr for fra."""

    language: str
    script: str | None = None
    region: str | None = None


@lru_cache(maxsize=1 << 12)  # a server's clients may send any number of codes
def parse_code(code: str) -> LanguageCode:
    """Take a code apart. Variants, extensions and any part that cannot be read are left out."""
    from babel.core import get_global, parse_locale

    parts = code.strip().replace("-", "_").split("_")
    for length in range(min(len(parts), 3), 0, -1):
        try:
            language, region, script, *_ = parse_locale("_".join(parts[:length]))
        except ValueError:
            continue
        # An alias may imply a script or a region, as sh does for sr_Latn.
        alias = get_global("language_aliases").get(language, language)
        language, implied_region, implied_script, *_ = parse_locale(alias)
        return LanguageCode(language, script or implied_script, region or implied_region)
    return LanguageCode(parts[0].lower())


def base_code(code: str) -> str:
    """Return a code's language alone: "pt" for "pt-BR" and for "por_Latn"."""
    return parse_code(code).language


def language_name(code: str) -> str:
    """Name a language for a message: "French (fr)", or just the code if CLDR lacks it."""
    from babel import Locale

    name = Locale("en").languages.get(base_code(code))
    return f"{name} ({code})" if name else code
