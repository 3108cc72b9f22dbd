"""How a model splits, respells and reorders words."""

from dataclasses import dataclass

COMPOUNDS, MORPHS = SPLITTERS = ("compounds", "morphs")
STEMS, SPELLING = BACK_OFFS = ("stems", "spelling")
RULES, PREORDER = SOURCE_ORDERS = ("rules", "preorder")


@dataclass(frozen=True, kw_only=True)
class Rewriting:
    """The methods that a model was trained with. By default it has none."""

    split_source: str | None = None
    split_target: str | None = None
    back_off: tuple[str, ...] = ()
    source_order: str | None = None

    def __post_init__(self) -> None:
        object.__setattr__(self, "back_off", tuple(self.back_off))
        if not (
            {self.split_source, self.split_target} <= {None, *SPLITTERS}
            and set(self.back_off) <= set(BACK_OFFS)
            and self.source_order in (None, *SOURCE_ORDERS)
        ):
            raise ValueError("bad rewriting")

    def __bool__(self) -> bool:
        return self.changes_source or bool(self.split_target)

    @property
    def changes_source(self) -> bool:
        return bool(self.split_source or self.back_off or self.source_order)

    @property
    def tables(self) -> list[str]:
        """List the tables that these methods read."""
        is_needed = {
            "source_morphs": self.split_source,
            "target_morphs": self.split_target,
            "known_words": self.split_source or self.back_off,
            "spellings": SPELLING in self.back_off,
            "source_classes": self.source_order,
            "order_rules": self.source_order == RULES,
            "bracketing": self.source_order == PREORDER,
        }
        return [table for table, need in is_needed.items() if need]
