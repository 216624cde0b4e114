"""The method for callers who make the evaluations themselves."""

from __future__ import annotations

import os
import warnings
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy.optimize import OptimizeResult

from fle import _system, checks
from fle.objective import Vector
from fle.pickled_search import RefusesOldPickles, is_pickle, read_pickled_search
from fle.searches import telling
from fle.searches.budget import follow_budget
from fle.searches.journal import Budget, Journal, Summary
from fle.searches.player import Diverged, Player
from fle.searches.saved import SavedSearch, from_json, to_json
from fle.searches.settings import Settings
from fle.status import Status

# The end of the budget is reported as one of these, depending on what was found.
_MAY_HAVE_LACKED_BUDGET = (Status.BUDGET, Status.NO_FINITE_VALUE, Status.INFEASIBLE)


class AskTell(RefusesOldPickles):
    """Minimize an objective that you evaluate yourself, in a laboratory or on a cluster.

    Ask the search for a batch of points, evaluate them, and tell it their values, in any order.
    Repeat until it is ``done``. Given the same seed and values, it asks for the points that
    `fle.minimize` evaluates, and has the same result. It can be saved between any two calls.

    Parameters
    ----------
    x0 : array_like, shape (n,)
        The starting point.
    max_evals : int, optional
        The budget: the largest number of points to ask for, 2000n by default. The attribute of
        the same name changes it later.
    seed : int or numpy.random.Generator, optional
        For the random directions. A generator is copied, and not advanced. By default a seed is
        drawn at random, and is saved with the search.
    variant : {"paper", "adaptive"}, optional
        The method. Choose "adaptive" for measurements, which are noisy. By default it is "paper",
        unless an argument is one that only the adaptive variant takes.
    bounds : sequence of (lower, upper) pairs or scipy.optimize.Bounds, optional
        No point outside the bounds is asked for.
    constraints : scipy.optimize.LinearConstraint or a list of them, optional
        Linear constraints, whose values the search computes itself.
    n_constraints : int, optional
        The number of further constraints, whose values you measure and tell with the objective's.
        A point is feasible if all of them are at most 0. Selects the adaptive variant.
    x_scale : float or array_like, shape (n,), optional
        Each variable's typical change.
    integrality : array_like of bool, shape (n,), optional
        True for each variable that takes only whole numbers. Selects the adaptive variant.
    granularity : float or array_like, shape (n,), optional
        Each variable takes only multiples of its entry, or any value if that is 0. Use it for
        equipment that cannot be set to many digits. Selects the adaptive variant.
    evaluated : tuple, optional
        Earlier data, which cost no budget: ``(points, values)``, or with ``n_constraints``
        ``(points, values, constraints)``, with a row for each point. The search starts from the
        best of them, and fits its models to the rest. Selects the adaptive variant.
    callback : callable, optional
        ``callback(x)`` or ``callback(intermediate_result)``, called after each iteration. It may
        raise ``StopIteration`` to end the search.
    **options
        The options of `fle.minimize`, such as ``xtol``, ``ctol``, ``maxiter`` and ``disp``.

    Raises
    ------
    ValueError
        If an argument is invalid, or a constraint is a nonlinear function.

    See Also
    --------
    fle.minimize : The same methods, for an objective that Python can call.

    Examples
    --------
    >>> import fle
    >>> def experiment(x):
    ...     return (x[0] - 3) ** 2 + (x[1] + 1) ** 2
    >>> search = fle.AskTell([1.0, 2.0], variant="adaptive", max_evals=200, seed=0)
    >>> while not search.done:
    ...     points = search.ask()
    ...     search.tell([experiment(x) for x in points])
    >>> search.result().x.round(3)
    array([ 3., -1.])
    """

    def __init__(
        self,
        x0: ArrayLike,
        *,
        max_evals: int | None = None,
        seed: Any = None,
        variant: str | None = None,
        bounds: Any = None,
        constraints: Any = None,
        n_constraints: int = 0,
        x_scale: ArrayLike | None = None,
        integrality: ArrayLike | None = None,
        granularity: ArrayLike | None = None,
        evaluated: Any = None,
        callback: Callable[..., Any] | None = None,
        **options: Any,
    ) -> None:
        for name, default in (("args", ()), ("workers", None)):
            if (given := options.pop(name, default)) is not default:
                raise ValueError(f"AskTell calls no objective, so it takes no {name}={given!r}")
        settings = Settings.from_arguments(
            x0,
            seed=seed,
            variant=variant,
            bounds=bounds,
            constraints=constraints,
            n_constraints=n_constraints,
            x_scale=x_scale,
            integrality=integrality,
            granularity=granularity,
            evaluated=evaluated,
            **options,
        )
        budget = checks.budget(max_evals, settings.x0.size)
        self._player = Player(Journal(settings, budget, [Budget(0, budget)]), callback)

    @property
    def done(self) -> bool:
        """Whether the search has ended, so that it has no more points to ask for.

        ``result().message`` gives the reason. If that is the budget, raise ``max_evals`` to go on.
        """
        self._advance()
        return not self._journal.waiting

    @property
    def max_evals(self) -> int:
        """The budget, which counts all points that were asked for. Assign to it to change it.

        A search that has spent its budget goes on when the budget is raised, and asks for none of
        its values again. One that has converged stays done. A budget below the number of points
        that have been asked for is a ``ValueError``.

        Examples
        --------
        >>> import fle
        >>> search = fle.AskTell([1.0, 2.0], max_evals=1)
        >>> search.tell([x @ x for x in search.ask()])
        >>> search.done
        True
        >>> search.max_evals = 100
        >>> search.done
        False
        """
        return self._journal.max_evals

    @max_evals.setter
    def max_evals(self, max_evals: int) -> None:
        journal = self._journal
        max_evals = checks.whole_number("max_evals", max_evals, least=1)
        if max_evals < journal.committed:
            raise ValueError(
                f"max_evals={max_evals} is below the {journal.committed} evaluations that are "
                "told or wait for their values; it counts all of them, from the start of the search"
            )
        is_raised, journal.max_evals = max_evals > journal.max_evals, max_evals
        if journal.final is None:
            self._follow_budget()
        elif is_raised and journal.final.status in _MAY_HAVE_LACKED_BUDGET:
            self._start_anew(journal, journal.final)
            _warn_of_new_start("The search was saved by a method that took other points.", journal)
        if is_raised and self._player.stop is not None and self.result().status == Status.BUDGET:
            warnings.warn(
                f"max_evals={max_evals} is too few to search further and then measure the returned "
                "point again, which noise makes necessary. The search stays done; raise it more.",
                stacklevel=2,
            )

    def ask(self) -> Vector:
        """Return the points that wait for their values.

        All of them can be evaluated at the same time. The next batch comes only when the last of
        them has been told; until then, ``ask`` returns those that are still missing. A batch may
        hold one point several times, to measure the noise: evaluate each row anew.

        Returns
        -------
        numpy.ndarray, shape (k, n)
            A row for each point, and at least one row.

        Raises
        ------
        RuntimeError
            If the search is done.

        Examples
        --------
        >>> import fle
        >>> search = fle.AskTell([1.0, 2.0])
        >>> search.ask()
        array([[1., 2.]])
        """
        if self.done:
            raise RuntimeError(
                "the search is done; call result(), whose message says why. If the budget is "
                "spent, assign a larger one to max_evals"
            )
        self._journal.asked = True
        return np.array([entry.x for entry in self._journal.waiting])

    def tell(
        self, values: Any, points: ArrayLike | None = None, constraints: ArrayLike | None = None
    ) -> None:
        """Give the search the values of some or all of the points that wait.

        If the call raises an error about its arguments, nothing of it has been recorded.

        Parameters
        ----------
        values : float or array_like, shape (k,)
            The values of the objective. NaN says that an evaluation has failed.
        points : array_like, shape (k, n) or (n,), optional
            The points that the values belong to: any of those that wait, in any order. They may
            have been rounded, as in a spreadsheet, so long as each fits only one of the points
            that were asked for. By default they are all that wait, in the order of ``ask``.
        constraints : array_like, shape (k, n_constraints) or (n_constraints,), optional
            The values of the constraints at those points, which should be at most 0. A search with
            ``n_constraints`` needs them, unless all of these evaluations have failed. A NaN among
            them makes that evaluation a failure.

        Raises
        ------
        ValueError
            If a point was not asked for, has been told already or has lost too many digits, or if
            an argument has the wrong shape.
        TypeError
            If a value is not a real number, or the values are a dict or a set.
        RuntimeError
            If ``points`` is not given, and ``ask`` has not been called for this batch.

        Examples
        --------
        >>> import fle
        >>> search = fle.AskTell([1.0, 2.0], seed=0)
        >>> search.tell([x @ x for x in search.ask()])
        >>> first, second = search.ask()
        >>> search.tell(second @ second, points=second)
        >>> len(search.ask())
        1
        >>> search.tell(first @ first, points=first)
        >>> search.result().nfev
        3
        """
        self._advance()
        journal = self._journal
        changes_the_start = journal.waits_for_restart
        try:
            telling.tell(journal, values, points, constraints)
        except (ValueError, TypeError) as error:
            error.add_note("Nothing of this call has been recorded; the search is as it was.")
            raise
        if changes_the_start:
            self._replay(journal)
        self._advance()

    def result(self) -> OptimizeResult:
        """Return the result of the search so far.

        Returns
        -------
        scipy.optimize.OptimizeResult
            The fields of the result of `fle.minimize`. ``nfev`` counts the values that have been
            told, and ``history`` holds them in the order in which their points were asked for.
            Until the search is done, ``status`` is ``Status.RUNNING``, and under noise ``fun`` may
            be too low, since it has not yet been measured anew.

        Examples
        --------
        >>> import fle
        >>> search = fle.AskTell([1.0, 2.0])
        >>> search.tell([x @ x for x in search.ask()])
        >>> result = search.result()
        >>> result.fun, result.nfev, result.status.name
        (5.0, 1, 'RUNNING')
        """
        result, final = self._player.result(), self._journal.final
        return result if final is None else final.written_over(result)

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the search to a JSON file, which this and all later releases can load.

        The file holds the settings, every point that was asked for, and every value that was told.
        It is replaced in one step, so a crash or a full disk leaves the previous file complete.
        Functions (a callback, or steps of your own) are not saved; give them to ``load`` again.

        Parameters
        ----------
        path : str or path-like
            The file to write.

        Raises
        ------
        OSError
            If the file cannot be written. The search is unchanged, and can be saved elsewhere.

        Examples
        --------
        >>> import fle
        >>> search = fle.AskTell([1.0, 2.0], seed=0)
        >>> points = search.ask()
        >>> search.save("search.json")
        """
        functions = self._journal.settings.own_steps
        if self._player.callback is not None:
            functions.append("callback")
        text = to_json(SavedSearch(self._journal, Summary.of(self.result()), functions))
        with _system.replacing(Path(path).resolve()) as file:  # so that a link stays a link
            file.write(text.encode())

    @classmethod
    def load(
        cls,
        path: str | os.PathLike[str],
        *,
        callback: Callable[..., Any] | None = None,
        **steps: Any,
    ) -> AskTell:
        """Open a saved search, to go on where it was.

        The method is run again on the saved values. Another release or another machine may then
        want other points than those in the file. In that case all values are kept, the points that
        wait can still be told, and the search goes on from the best point, with a warning.

        Parameters
        ----------
        path : str or path-like
            A file written by ``save``, or a search that version 0.1.0 has pickled. Either is read
            as data, and no code in it runs.
        callback : callable, optional
            The callback for the iterations to come.
        **steps
            ``full_eval`` or ``low_eval``, if the search was made with such a step of your own. Pass
            it as it was at the start of the search.

        Returns
        -------
        AskTell
            The search.

        Raises
        ------
        OSError
            If the file cannot be read.
        ValueError
            If it is not a saved search, is damaged, or is of a later version of the format.

        Warns
        -----
        UserWarning
            If the search cannot go on exactly as it would have.

        Examples
        --------
        >>> import fle
        >>> search = fle.AskTell([1.0, 2.0], seed=0)
        >>> points = search.ask()
        >>> search.save("search.json")
        >>> search = fle.AskTell.load("search.json")
        >>> search.tell([5.0], points=points)
        >>> search.result().fun
        5.0
        """
        name, content = os.fspath(path), _system.when_not_in_use(Path(path).read_bytes)
        was_pickled = is_pickle(content)
        try:
            saved = read_pickled_search(content) if was_pickled else from_json(content, steps)
        except ValueError as error:
            raise ValueError(f"cannot load {name}: {error}") from error.__cause__
        search = object.__new__(cls)
        goes_on_as_before = search._take_up(saved, callback) and not was_pickled
        if search._journal.final is not None:
            return search
        if not goes_on_as_before:
            cause = (
                "was made by an earlier version of the method"
                if was_pickled
                else "holds other points than the method now asks for: it is from another release "
                "or another machine, or has been edited"
            )
            _warn_of_new_start(f"{name} {cause}.", search._journal)
        given = {*steps, "callback"} if callback is not None else {*steps}
        if lost := [function for function in saved.functions if function not in given]:
            warnings.warn(
                f"Code is not saved, so the search in {name} goes on without its "
                f"{' and '.join(lost)}. A callback can be given to load.",
                stacklevel=2,
            )
        search._follow_budget()  # which may have been changed in the file
        return search

    @property
    def _journal(self) -> Journal:
        return self._player.journal

    def _take_up(self, saved: SavedSearch, callback: Callable[..., Any] | None) -> bool:
        """Go on from a saved search, and return whether the method has asked for its points."""
        journal, summary = saved.journal, saved.summary
        self._player = player = Player(journal, callback)
        try:
            player.replay(summary.nit)
        except Diverged:
            is_replayed = False
        else:
            is_replayed = True
        has_ended_again = is_replayed and player.stop is not None and bool(player.entries)
        if summary.status != Status.RUNNING and not (has_ended_again or journal.waiting):
            self._start_anew(journal, summary)
            journal.final = summary
        elif not is_replayed:
            self._start_anew(journal, summary)
        return is_replayed

    def _start_anew(self, journal: Journal, so_far: Summary) -> None:
        journal.start_anew(so_far)
        self._replay(journal)

    def _replay(self, journal: Journal) -> None:
        player = Player(journal, self._player.callback)
        player.replay(nit=0)
        self._player = player

    def _follow_budget(self) -> None:
        try:
            self._player = follow_budget(self._player)
        except Diverged:
            self._start_anew(self._journal, Summary.of(self.result()))
            _warn_of_new_start("The method takes other points with this budget.", self._journal)

    def _advance(self) -> None:
        """Go on until points wait, or the search is done."""
        while not self._journal.waiting and self._journal.final is None:
            if self._player.stop is not None:
                self._follow_budget()  # which may have been raised during the final measurement
            if self._player.stop is not None:
                return
            try:
                self._player.step()
            except Diverged:
                if self._journal.settings.own_steps:
                    raise
                self._start_anew(self._journal, Summary.of(self.result()))
                _warn_of_new_start("The method takes other points on this machine.", self._journal)


def _warn_of_new_start(cause: str, journal: Journal) -> None:
    told = journal.committed - len(journal.waiting)
    warnings.warn(
        f"{cause} Its {told} evaluations are kept, and the search goes on from the best of them, "
        "but not by the points that it would have taken.",
        stacklevel=3,
    )
