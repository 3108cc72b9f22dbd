"""How a model splits, respells and reorders words."""

from dataclasses import dataclass

COMPOUNDS, MORPHS = SPLITTERS = ("compounds", "morphs")
STEMS, SPELLING = BACK_OFFS = ("stems", "spelling")
RULES, PREORDER = SOURCE_ORDERS = ("rules", "preorder")
ORDER_TABLES = {
    None: [],
    RULES: ["source_classes", "order_rules"],
    PREORDER: ["source_classes", "bracketing"],
}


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
    def components(self) -> dict[str, list[str]]:
        """Map each component that these methods make up to the tables that it reads."""
        splitting = ["source_morphs", "known_words"] if self.split_source else []
        back_off = ["known_words"] if self.back_off else []
        if self.split_target:
            splitting.append("target_morphs")
        if SPELLING in self.back_off:
            back_off.append("spellings")
        ordering = ORDER_TABLES[self.source_order]
        tables = {"splitting": splitting, "back_off": back_off, "ordering": ordering}
        return {component: names for component, names in tables.items() if names}
