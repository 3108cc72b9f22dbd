import random
from datetime import datetime

import pytest

from smt_decoder.formats.bitext.cell_formats import shown_text

EPOCH = datetime(1899, 12, 30)
AFTERNOON = 45413 + (13 * 3600 + 4 * 60 + 5.678) / 86400  # on 1 May 2024


@pytest.mark.parametrize(
    ("value", "code", "shown"),
    [
        (2.5, "0", "3"),
        (-2.5, "0", "-3"),
        (1.005, "0.00", "1.01"),
        (0.145, "0%", "15%"),
        (-0.001, "0.00", "0.00"),
        (0.5, "#.##", ".5"),
        (5, "0.##", "5."),
        (12.5, ".00", "12.50"),
        (0, "#,###", ""),
        (12, "0,000", "0,012"),
        (1e20, "#,##0", "100,000,000,000,000,000,000"),
        (1250000, '0.0,," M"', "1.3 M"),
        (5551234567, "(000) 000-0000", "(555) 123-4567"),
        (5, r'0\%" a;b"', "5% a;b"),
        (-1234, "#,##0_);[Red](#,##0)", "(1,234)"),
        (-5, '"$"0;@', "-$5"),
        (0, '0;-0;"-"??;@', "-"),
        (5, ";;;", ""),
        (1234.5, r"#,##0.00\ [$€-40C]", "1,234.50 €"),
        (12345, "0.00E+00", "1.23E+04"),
        (99999, "0.00E+00", "1.00E+05"),
        (0.00012, "0.0E-0", "1.2E-4"),
        (12345, "##0.0E+0", "12.3E+3"),
        (-1.5, 'General" kg"', "-1.5 kg"),
        (1.5, "@", "1.5"),
        (1e21, "General", "1E+21"),
        (AFTERNOON, "dddd, mmmm d, yy", "Wednesday, May 1, 24"),
        (AFTERNOON, "m/d h:m", "5/1 13:4"),
        (AFTERNOON, "mm:ss", "04:06"),
        (AFTERNOON, "hh:mm:ss.00", "13:04:05.68"),
        (AFTERNOON, "h a/p", "1 p"),
        (0, "h:mm AM/PM", "12:00 AM"),
        (AFTERNOON, 'yyyy"年"m"月"d"日"', "2024年5月1日"),
        (AFTERNOON, "[$-415]d mmmm;@", "1 maja"),
        (AFTERNOON, "[$-pl-PL]mmmm", "maj"),
    ],
)
def test_a_value_is_shown_in_its_format(value, code, shown):
    assert shown_text(value, code, EPOCH) == shown


@pytest.mark.parametrize(
    ("value", "code"),
    [
        (1.5, "# ?/?"),
        (1.5, "# ?/8"),
        (1.5, "[h]:mm"),
        (1.5, "[<1]0%;0"),
        (1.5, "[DBNum1]0"),
        (1.5, "[$-2000401]0"),
        (1.5, '0"open'),
        (AFTERNOON, "[$-411]ggge"),
        (AFTERNOON, "[$-107041E]yyyy"),
        (0.5, "yyyy"),
        (-1, "h:mm"),
        (1e10, "yyyy"),
    ],
)
def test_what_is_not_supported_gives_no_text(value, code):
    assert shown_text(value, code, EPOCH) is None


def test_no_code_raises_an_error():
    pieces = [
        *'000##?,,..%/;;"\\_*@[]$- eEdmyhs:€٣ſ\n',
        *("E+", "e-", "AM/PM", "A/P", "General", "mmm", "ss.0", '"a"', "[Red]", "[h]", "0" * 80),
        *("[$€-40C]", "[$-", "[$-fr-FR]", "[$-FFFFFFFF]", "[$-0]", "[$-x]", "%" * 80, "," * 80),
    ]
    values = [0, 1, -1, 0.5, AFTERNOON, 2958465.9999999, 5e-324, -1.7e308, 10**400, float("nan")]
    generator = random.Random(0)
    shown = 0
    for _ in range(20_000):
        code = "".join(generator.choices(pieces, k=generator.randrange(9)))
        shown += shown_text(generator.choice(values), code, EPOCH) is not None
    assert shown > 2000
