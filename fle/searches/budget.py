"""Lets the method follow a change of the budget, without losing a value or asking for one again.

The old budget may have cut the method's last batch short and, under noise, have led to the final
measurement of its answer. So the new budget must hold from before that batch. The journal is
replayed with it, and the final measurement is set aside.
"""

from collections.abc import Iterator
from dataclasses import replace

from fle.searches.journal import Budget, Journal
from fle.searches.player import Diverged, Player
from fle.status import Status


def follow_budget(player: Player) -> Player:
    """Return a player whose method has the journal's `max_evals`, or `player` if none is needed.

    Raises `Diverged` if the journal cannot be replayed. The journal is never changed.
    """
    journal, entries = player.journal, player.entries
    present = journal.budgets[-1].max_evals
    wanted = journal.max_evals - (journal.committed - len(entries))
    has_ended_by_itself = player.stop is not None and player.stop.status != Status.BUDGET
    if wanted == present or has_ended_by_itself:
        return player
    if wanted > present:
        # A final measurement is completed first, since only then is the reason for it known.
        measured = entries[player.last_search.stop :]
        wanted -= len(measured)
        if player.measures_answer or wanted <= present:
            return player
        set_aside = set(map(id, measured))
        marked = [replace(e, set_aside=True) if id(e) in set_aside else e for e in journal.entries]
        journal = replace(journal, entries=marked)
    nit = player.result().nit
    for budgets in _schedules(journal, wanted, (player.last_search.start, len(entries))):
        candidate = Player(replace(journal, budgets=budgets), player.callback)
        try:
            candidate.replay(nit)
        except Diverged:
            continue
        return candidate
    raise Diverged


def _schedules(journal: Journal, wanted: int, moments: tuple[int, ...]) -> Iterator[list[Budget]]:
    """The ways to bring in the new budget, from the earliest moment to the latest.

    The method chooses its steps by the budget that it is made for, so it is best made for the new
    one, if it then asks for the same points.
    """
    yield [Budget(0, wanted)]
    for after in moments:
        later_budgets = [budget for budget in journal.budgets[1:] if budget.after < after]
        yield [journal.budgets[0], *later_budgets, Budget(after, wanted)]
