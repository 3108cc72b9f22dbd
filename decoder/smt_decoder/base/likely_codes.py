"""The script and region that a language code leaves unsaid, from CLDR's likely subtags."""

from functools import lru_cache

from smt_decoder.base.language_codes import LanguageCode, parse_code

# ISO 15924 has two codes for what are, in running text, the same scripts.
_SAME_SCRIPTS = {"Hang": "Kore", "Aran": "Arab"}


@lru_cache(maxsize=1 << 12)
def completed(code: LanguageCode) -> LanguageCode:
    """Fill in the likeliest script and region: zh-TW is zh-Hant-TW, and zh is zh-Hans-CN.

    The code of a language that CLDR does not know stays as it is.
    """
    from babel.core import get_global

    language, script, region = code
    likely = get_global("likely_subtags")
    keys = (f"{language}_{script}", f"{language}_{region}", language)
    usual = next((parse_code(likely[key]) for key in keys if key in likely), code)
    script = script or usual.script
    return LanguageCode(
        language, script and _SAME_SCRIPTS.get(script, script), region or usual.region
    )
