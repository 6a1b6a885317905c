"""Close a qubit, and add up the walkers that have become equal."""

from ..._algebra.jit import Array, helper
from .frontier import FREED, MOVE, MOVED, STRANDED
from .population import Population, Scratch, clear_table, end_run, find, move, parity, release
from .tape import MERGE, write


@helper
def close_qubit(closing: Array, population: Population) -> bool:
    """Drop the walkers with X on the qubit, and clear Z on it. Says whether some may be equal."""
    counters, keys, kept, cleared = population.counters[0], population.keys, 0, 0
    for index in range(counters.size):
        if parity(keys, index, closing[STRANDED]):
            release(population, index)
            continue
        move(population, index, kept)
        moved = -parity(keys, kept, closing[MOVED])
        for w in range(len(keys)):
            keys[w, kept] = (keys[w, kept] & ~closing[FREED, w]) ^ (closing[MOVE, w] & moved)
        kept, cleared = kept + 1, cleared - moved
    counters.visits += counters.size
    counters.size = kept
    return 0 < cleared < kept


@helper
def merge(population: Population, scratch: Scratch) -> None:
    counters, walkers, kept, merged = population.counters[0], population.walkers, 0, 0
    table = scratch.table[: clear_table(scratch.table, counters.size)]
    for index in range(counters.size):
        move(population, index, kept)
        other = find(population.keys, kept, scratch.zero, table)
        if other < 0:
            kept += 1
            continue
        walker, twin = walkers[kept], walkers[other]
        twin.c += walker.c
        twin.d += walker.d
        twin.is_term |= walker.is_term
        write(population.steps, counters.steps + merged, walker.cell, twin.cell, 1.0)
        release(population, kept)
        merged += 1
    end_run(population, MERGE, 0, merged)
    counters.visits += counters.size
    counters.size = kept
