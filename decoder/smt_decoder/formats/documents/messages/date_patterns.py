"""Find the patterns that programs format dates and times with. Their letters are no words."""

import regex

# The fields of CLDR, Java, .NET, Qt and Moment that no word is spelt like.
_SURE_FIELD = (
    r"(?:y{4}|yy|Y{4}|YY|M{2,5}|d{2,4}|D{2,4}|E{2,6}|HH|hh|kk|KK|mm|ss|S{3}|L{3,4}|c{3,4})"
)
_FIELDS = rf"(?:[dDMhH](?={_SURE_FIELD}))?(?:{_SURE_FIELD}T?)++[aAdDMZ]?"
_OTHER_FIELD = (
    r"[A-HJ-Za-z]|[DMQ]o|jS|LTS?|LL|l{2,4}|AP|ap|aa|tt|z{2,4}|Z{2,5}|f{2,7}|Q{2,4}|ww|i[aA]"
)
_FIELD = rf"(?:{_FIELDS}|{_OTHER_FIELD}|Ymd|His|YmdHis)(?![A-Za-z])"
_LITERAL = r"'[^']*+'|\[[^\[\]]*+\]|(?:\\.)++"
_WHOLE = regex.compile(
    rf"(?:(?P<literal>{_LITERAL})|(?P<field>{_FIELD})|[-\s.,:/()@·–年月日時时分秒년월일])++"
)
_SURE = regex.compile(_FIELDS)
_STRFTIME = r"%[-_0^#]?[EO]?[A-Za-z](?![A-Za-z])"
# Inside a sentence, as in "Use dd/MM/yyyy" and "%b %-d at %H:%M".
IN_SENTENCE = (
    rf"(?<![\w%])(?:[dDMhH][-./: ])?{_FIELDS}"
    rf"(?:(?:[-./:]|,? (?={_FIELDS}|[dD]\b,)){_FIELD})++(?!\w)"
)
STRFTIME = rf"(?!%[sdiuf][^%]{{0,2}}%[sdiuf]){_STRFTIME}(?:[-.,:/ ∶]{{0,2}}{_STRFTIME})++"


def is_pattern(text: str) -> bool:
    """Tell whether a whole message is a pattern, as "MMM d, yyyy" and PHP's "F j, Y" are."""
    if len(text) > 200 or not (match := _WHOLE.fullmatch(text)):
        return False
    fields = match.captures("field")
    return len(fields) > 1 or any(_SURE.fullmatch(field) or field[0] == "L" for field in fields)


def has_words(pattern: str) -> bool:
    """Tell whether a pattern quotes words, as "MMM d 'at' h:mm" does."""
    literals = _WHOLE.fullmatch(pattern).captures("literal")
    return any(sum(map(str.isalpha, literal)) > 1 for literal in literals)
