"""N-best lists as Moses writes them."""

from collections.abc import Iterator

from smt_decoder.translator import Translation


def format_nbest(lists: list[list[Translation]], first_number: int) -> Iterator[str]:
    for number, entries in enumerate(lists, first_number):
        for entry in entries:
            features = " ".join(
                f"{name}= {' '.join(f'{value:.7g}' for value in values)}"
                for name, values in entry.features.items()
            )
            yield f"{number} ||| {entry.tokens}  ||| {features} ||| {entry.score:.7g}\n"
