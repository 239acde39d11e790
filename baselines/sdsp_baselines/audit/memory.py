"""How an agent's memory is cleared between episodes: by the contract that it offers, or not at all."""

from __future__ import annotations

import copy
from dataclasses import replace
from typing import Any

from sdsp_baselines.audit.parameters import bind_parameters
from sdsp_baselines.audit.rehearsal import Rehearsal, are_alike
from sdsp_baselines.policies import Asker, Player, Predictor, Snapshot, is_torch, reachable, reset_of

LAST_CHECK = 2000  # decisions. A memory that seldom matters may pass the shorter trials of its contract
CLEARED = "it has a memory, which its reset() clears before each episode"
NEEDS_RESET = "it acts only after its reset(), which is called before each episode"
CARRIES = (
    "The agent's memory {passes} from one episode to the next, where it changes answers. This grade is of play in "
    "which nothing clears it. If your own loop does, give what you grade a reset() that clears all of it and takes no "
    "argument: it is then called before each episode."
)
IGNORES_START = (
    "The state that the agent returns changes its answers in later episodes, whatever `{start}` says. In this grade "
    "{choice}. Clear the state where `{start}` marks a new episode, or take that parameter away to have it cleared."
)
RESET_LEFT_OUT = (
    "The agent's reset() changes its answers, but clears no memory of play, so it was graded as it stands. If that "
    "belongs at the start of each episode, call it from predict(observations, episode_start), or use your own loop "
    "under RegretInfo."
)


class Memory:
    """Completes a player's contract before its answers are audited, and afterwards checks that it is enough."""

    def __init__(self, player: Player, snapshot: Snapshot) -> None:
        self.player = player
        self.rehearsal = Rehearsal(player, player.ask, snapshot)
        self._is_reset_harmless = False

    def find_contract(self) -> None:
        if reset_of(self.player.policy):
            self._try_reset()
        else:
            bind_parameters(self.rehearsal)

    def check(self, *, was_seen: bool) -> None:
        """`was_seen`: the audit of its answers found a memory, for which it must be played."""
        player, ask = self.player, self.player.ask
        if was_seen and self._is_reset_harmless:
            self._honour_reset()
        self.rehearsal.most = LAST_CHECK
        carries = self.rehearsal.carries()
        # Memory that cannot be put back, as in an iterator, may have settled before the rehearsal began.
        is_out_of_sight = was_seen and (carries is None or not self.rehearsal.has_stored)
        has_contract = ask.contract.resets or ask.contract.start or ask.returns_state
        if carries or (is_out_of_sight and not has_contract):
            player.caution(CARRIES.format(passes="passes" if carries else "may pass"))
        elif ask.returns_state and ask.contract.start and self.rehearsal.carries(keeps_state=True):
            self._doubt_start()
        if player.is_played_in_env and ask.contract.start:
            ask.contract = replace(ask.contract, keeps_state=True)

    def _doubt_start(self) -> None:
        """A returned state is kept in an environment, as SB3 keeps it, and cleared elsewhere. Here that matters."""
        ask = self.player.ask
        if isinstance(ask, Predictor) and ask.contract.start in ask.parameters:
            choice = "it is kept, as SB3 keeps it" if self.player.is_played_in_env else "each episode begins with none"
            self.player.caution(IGNORES_START.format(start=ask.contract.start, choice=choice))
        else:  # the mark only went into **keywords
            ask.contract = replace(ask.contract, start=None)

    def _try_reset(self) -> None:
        """On a copy, since some learners' reset() throws away what they have learned."""
        player = self.player
        twin = _copy_of(player.ask, self.rehearsal.snapshot.held)
        before = Snapshot(reachable(twin.policy))
        try:
            twin.reset()
            draws = before.tossed()
            before.restore_coins()
            rehearsal = Rehearsal(player, twin, Snapshot(reachable(twin.policy)))
            bind_parameters(rehearsal)
            after_reset = rehearsal.record()
            carries = rehearsal.carries_in(after_reset)
            clears = carries or (carries is None and rehearsal.carries(resets=True) is False)
        except Warning:
            raise
        except Exception:  # a real fault is raised again when the agent itself is asked
            self._is_reset_harmless = True
            return
        finally:
            before.restore_data()
            before.restore_coins()
        player.ask.contract = twin.contract
        if clears:
            self._honour_reset(CLEARED)
            return
        try:
            as_it_stands = self.rehearsal.record()
        except Exception:
            self._honour_reset(NEEDS_RESET)
            return
        self._is_reset_harmless = carries is None or are_alike(as_it_stands, after_reset)
        if not self._is_reset_harmless:
            # One that draws may be meant for each episode. One that does not is as likely to start learning anew.
            (player.caution if draws else player.remarks.append)(RESET_LEFT_OUT)

    def _honour_reset(self, why: str = "") -> None:
        self.player.ask.contract = replace(self.player.ask.contract, resets=True)
        self.player.played = self.player.played or why


def _copy_of(ask: Asker, held: list[Any]) -> Asker:
    """With a copy of its policy, if that can be made."""
    try:
        return copy.deepcopy(ask, shared_parts(held))
    except Exception:
        return copy.copy(ask)


def shared_parts(held: list[Any]) -> dict[int, Any]:
    """A memo for `deepcopy`, with what it cannot copy or must not. A copy's end could close the original's pipes."""
    memo = {id(x): x for x in held if hasattr(type(x), "__del__") or hasattr(type(x), "acquire")}
    return memo | {id(x): x.detach().clone() for x in held if is_torch(x, "Tensor") and not x.is_leaf}
