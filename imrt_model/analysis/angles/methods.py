"""The steps from candidates to a choice: try sets quickly, solve the best in full, and prove what can be."""

import math
from collections.abc import Iterator, Sequence

from imrt_model.analysis.angles.candidates import BeamSet, Candidates
from imrt_model.analysis.angles.choice import Alternative, AngleChoice
from imrt_model.analysis.angles.linear import BeamLP, is_linear
from imrt_model.analysis.angles.proof import Proof
from imrt_model.analysis.angles.rules import Rules, joined, without
from imrt_model.analysis.angles.sample import Sample
from imrt_model.analysis.angles.search import search, sets_by_count
from imrt_model.analysis.angles.standings import Standings
from imrt_model.analysis.angles.trials import Trial, Trials
from imrt_model.analysis.wording import counted
from imrt_model.optimize import is_large
from imrt_model.optimize.problem import goal_terms
from imrt_model.optimize.ranks import ranks
from imrt_model.parallel.executor import Executor
from imrt_model.plan import Status

_TIME_LIMIT_IF_SMALL_S = 60.0
# By whether voxels are sampled: how many of a search's best sets are solved in full, and up to how many
# sets all are, with no search.
_FINALISTS = {True: 2, False: 5}
_FEW_SETS = {True: 5, False: 20}
# A small case's sets get this long at first, and longer in each further pass.
_FIRST_PASS_S, _PASS_GROWTH = 2.0, 4
# Beams side by side can fit a sample well and the patient badly, so they keep this share of even spacing.
_ROOM_SHARE, _MOST_ROOM_DEG = 0.55, 29.0
# A poor set can take far longer to solve than a good one. It gets this many times even spacing's seconds.
_PATIENCE, _LEAST_PATIENCE_S = 3, 10.0
_BREADTH = {True: 6, False: 1}  # by whether trials are linear programmes


class Method:
    def __init__(
        self,
        candidates: Candidates,
        rules: Rules,
        standings: Standings,
        executor: Executor,
        time_limit_s: float | None,
    ) -> None:
        self._candidates, self._rules = candidates, rules
        self._standings, self._executor = standings, executor
        case, usable, self._sets = candidates.case, rules.usable, rules.every_set()
        standings.report(0.0, "Computing the candidates")
        # A plan by ranks is not the one with the least objective, so there is nothing to prove.
        self._sampled = bool(ranks(case)) or is_large(
            candidates.case_of(usable[:1]).of_beams([0] * rules.count)
        )
        self._time_limit_s = time_limit_s or (math.inf if self._sampled else _TIME_LIMIT_IF_SMALL_S)
        self._few = self._sets is not None and len(self._sets) <= _FEW_SETS[self._sampled]

        self._sample = sample = Sample.of(case, whole=not self._sampled)
        self._doses = sample.doses(
            candidates,
            usable,
            executor if self._sampled else Executor(1),  # starting workers would take longer
            lambda done: standings.report(0.2 * done / len(usable), f"Candidate {done} of {len(usable)}"),
        )
        self._lp = None if self._sampled else BeamLP(sample, self._doses)
        standings.noise = self._lp.noise if self._lp else 0.0
        unseen = any(each.term.on_intensities and (each.hard or each.price) for each in goal_terms(case))
        self._linear = not self._sampled and not unseen and all(map(is_linear, sample.terms))
        self._trials = Trials(self._doses, len(candidates.directions), self._judge)

    def run(self) -> AngleChoice:
        standings = self._standings
        finalists = self._finalists()
        if self._lp is None:
            self._solve_finalists(finalists)
            bound = min(standings.bounds.values()) if self._few else 0.0
        else:
            bound = self._prove(self._lp, finalists)
        return self._choice(bound)

    def _judge(self, sets: Sequence[BeamSet]) -> list[Trial]:
        if self._lp and self._linear:
            return [self._lp.solve(beams) for beams in sets]
        # SciPy's optimisers take about as long to import as a proof does.
        from imrt_model.analysis.angles.smoothed import smoothed_trial

        tasks = [(beams, [self._doses[number] for number in beams]) for beams in sets]
        return self._executor.map(smoothed_trial, tasks, self._sample.terms, self._sample.shares.shape[0])

    def _finalists(self) -> list[BeamSet]:
        """Even spacing, then the best other sets."""
        standings, trials = self._standings, self._trials
        if self._few and self._sets is not None:
            return list(dict.fromkeys([standings.even, *map(joined, self._sets)]))

        def go_on(share: float, best: Trial) -> bool:
            standings.report(0.2 + 0.4 * share, f"{counted(len(trials.made), 'set')} tried", best.beams)
            return standings.seconds < self._time_limit_s / 2

        room_deg = min(_ROOM_SHARE * self._rules.even_step_deg, _MOST_ROOM_DEG) if self._sampled else 0.0
        search(self._rules, trials, standings.even, room_deg, go_on)
        ranked = sorted(trials.made.values(), key=lambda trial: trial.objective)
        others = [trial.beams for trial in ranked if trial.beams != standings.even]
        return [standings.even, *others[: _FINALISTS[self._sampled]]]

    def _solve_finalists(self, finalists: list[BeamSet]) -> None:
        """One at a time and in this process, so that memory stays near that of one solve.

        The runner-up of a search is solved only if its winner proves no better than even spacing.
        """
        standings, limit_s = self._standings, self._time_limit_s
        share_s = (
            None if limit_s == math.inf else max(limit_s - standings.seconds, limit_s / 2) / len(finalists)
        )

        def seconds() -> float | None:
            even = standings.plans.get(standings.even)
            if share_s is None and even is not None and even.found:
                return max(_PATIENCE * (even.record.seconds or 0.0), _LEAST_PATIENCE_S)
            return share_s

        for done, beams in enumerate(finalists):
            leader = finalists[1] if done < 2 and len(finalists) > 1 and not self._few else None
            words = f"Solving set {done + 1} of {len(finalists)} in full"
            standings.report(0.6 + 0.3 * done / len(finalists), words, leader)
            if standings.objective > 0 and (self._few or standings.best == standings.even):
                list(standings.solve([beams], Executor(1), seconds))

    def _prove(self, lp: BeamLP, finalists: list[BeamSet]) -> float:
        """Returns the bound."""
        standings, sets = self._standings, self._sets
        for beams in finalists:
            standings.take(lp.solve(beams))
        first = finalists[:1] if self._linear else finalists[: 1 + _FINALISTS[False]]
        if unsolved := [beams for beams in first if beams not in standings.plans]:
            self._solve_in_full(unsolved, _FIRST_PASS_S)

        bound = math.inf
        if sets is not None:
            proof = Proof(self._rules, sets, lp, self._trials)
            # Sets that a linear programme cannot settle need time as well.
            end_s = self._time_limit_s if self._linear else (self._time_limit_s + standings.seconds) / 2
            proof.cutoff = standings.cutoff
            for below in proof.steps():
                if below and self._linear:
                    standings.take(below)
                elif below:
                    standings.prove(below.beams, below.objective)
                proof.cutoff, share = standings.cutoff, 1 - len(proof.open) / len(sets)
                standings.report(0.6 + 0.2 * share, f"{len(proof.open):,} of {len(sets):,} sets still open")
                if standings.seconds >= end_s:
                    break
            bound, left = proof.bound, len(proof.open)
        if sets is None or left:
            bound = min(bound, lp.solve(self._rules.usable).objective)
        pass_s = _FIRST_PASS_S
        while (unsettled := standings.unsettled()) and pass_s < _PASS_GROWTH * self._seconds_left():
            self._solve_in_full(self._still_worth(unsettled), pass_s)
            pass_s *= _PASS_GROWTH
        return min(bound, *standings.bounds.values())

    def _still_worth(self, sets: list[BeamSet]) -> Iterator[BeamSet]:
        standings = self._standings
        for done, beams in enumerate(sets):
            if self._seconds_left() > 0 and not standings.reaches(
                standings.bounds[beams], standings.objective
            ):
                standings.report(
                    0.8 + 0.1 * done / len(sets), f"Solving set {done + 1:,} of {len(sets):,} in full"
                )
                yield beams

    def _solve_in_full(self, sets: Iterator[BeamSet] | list[BeamSet], most_s: float) -> None:
        def limit_s() -> float:
            return max(min(most_s, self._seconds_left()), _FIRST_PASS_S)

        list(self._standings.solve(sets, self._executor, limit_s))

    def _seconds_left(self) -> float:
        return self._time_limit_s - self._standings.seconds

    def _choice(self, bound: float) -> AngleChoice:
        standings, rules, at = self._standings, self._rules, self._candidates.at
        plan, even = standings.plans[standings.best], standings.plans[standings.even]
        proven = standings.reaches(bound, standings.objective)
        status: Status = "optimal" if proven else "feasible"
        if not plan.found:
            status = "infeasible" if proven else "unknown"
        missed, by_count = self._surroundings() if plan.found else ((), ())
        return AngleChoice(
            plan.renamed("Chosen beams"),
            even.renamed("Even spacing"),
            status,
            None if status == "infeasible" else standings.objective if proven else bound,
            rules.directions,
            at(joined(set(range(len(rules.directions))) - set(rules.usable))),
            at(rules.kept),
            missed,
            by_count,
            self._sampled,
            standings.seconds,
            () if proven else (self._why_unproven(),),
        )

    def _why_unproven(self) -> str:
        if ranks(self._candidates.case):
            return (
                "The goals have priorities, so a set had to do no worse by them, as well as better by weight."
            )
        if self._sampled and self._few:
            return "Every allowed set was solved in full, but not to a proof."
        if self._sampled:
            return "Sets were tried on sampled voxels, which proves nothing about those not solved in full."
        if self._sets is None:
            return "There are too many sets to rule out. Fewer candidates or stricter rules allow a proof."
        return f"The proof did not end within {self._time_limit_s:g} s. A longer time limit may allow it."

    def _surroundings(self) -> tuple[tuple[float, ...], tuple[Alternative, ...]]:
        standings, chosen = self._standings, self._standings.best
        standings.report(0.9, "Trying fewer and more beams")
        lacking = [without(chosen, number) for number in chosen]
        self._trials.of([chosen, *lacking])
        counts = sets_by_count(self._rules, self._trials, chosen, _BREADTH[self._linear])
        objectives = {trial.beams: trial.objective for trial in self._trials.of([*lacking, *counts])}
        if self._lp and not self._linear:
            starts = [self._lp.solve(beams) for beams in objectives if beams != chosen]
            objectives = standings.objectives_from(starts, self._executor, _FIRST_PASS_S)
        if not self._sampled:
            objectives[chosen] = standings.objective
        missed = tuple(max(objectives[beams] - objectives[chosen], 0.0) for beams in lacking)
        # A further beam can always stay shut, so a rise only says that a solve stopped short.
        least, by_count = math.inf, []
        for beams in counts:
            least = min(least, objectives[beams]) if beams != chosen else objectives[chosen]
            by_count.append(Alternative(self._candidates.at(beams), least))
        return missed, tuple(by_count)
