"""Jobs without Spark, for work that takes less time than Spark takes to start."""

from collections.abc import Callable, Sequence
from typing import Any

from spark_smt.cluster.jobs import Item, Jobs, Reduce
from spark_smt.cluster.shuffling import Blocks


class InThisProcess(Jobs):
    """Runs one task after another."""

    slots = 1

    def setting(self, key: str) -> None:
        return None

    def _map(self, label: str, function: Callable[[Item], Any], items: Sequence[Item]) -> list[Any]:
        return list(map(function, items))

    def _shuffle(
        self,
        label: str,
        mapper: Callable[[Item], Blocks],
        items: Sequence[Item],
        steps: list[Reduce],
    ) -> list[Any]:
        results: list[Any] = list(map(mapper, items))
        for step in steps:
            arrived: list[list[Any]] = [[] for _ in range(step.buckets)]
            for sender, blocks in enumerate(results):
                for bucket, block in blocks:
                    arrived[bucket].append((sender, block))
            results = [step.function(bucket, blocks) for bucket, blocks in enumerate(arrived)]
        return results
