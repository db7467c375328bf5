"""This module sends a profile's commands on one link, and finds their replies.

A reply such as "2.5" does not say which command it answers. So on a new connection, and after any failure, no reply is
trusted until the conversation is back in step. An instrument answers in order, which gives two ways to get there. Its
identity is unlike any reading, so no older reply is still to come once that is back. Without an identity, a reply is
trusted only if no other follows it for as long as the instrument may take. After a failure that must hold twice, since
the true reply may itself be late or lost.
"""

import asyncio
import math
from collections import deque
from collections.abc import Callable, Mapping

from drivers.serial_text.patterns import LineSplitter, Reply, fill
from drivers.serial_text.profile import Exchange, Profile
from rig.driver import BadReply, Link, NoReply, Refused, Setup

Fields = dict[str, str]
_WAKE_TRIES = 3
_SILENCE_BETWEEN_LINES = 0.25  # s of silence which show that no printed line is half-way through
_STEP_TRIES = 4
_BURST = 0.1  # s in which a serial server sends all the old lines that it held
_IDLE = 0.5  # s of silence after which an instrument may have fallen asleep
_MOST_ODD_REPLIES = 100


def anything(found: Fields) -> bool:
    return True


class Conversation:
    def __init__(self, link: Link, profile: Profile, setup: Setup) -> None:
        self._link = link
        self._profile = profile
        self._clock = setup.clock
        self._timeout = setup.timeout or 3.0
        self._splitter = LineSplitter(profile.text.reply_end, profile.text.prompt)
        self._lines: deque[str] = deque()
        self._command = ""
        self._last_heard = -math.inf
        self._last_line = ""
        self._marker: Exchange | None = None  # the command whose reply has proved to be unlike any reading
        self._identity_line = ""
        self._is_in_step = False
        self._unanswered_since = math.inf  # when the oldest request was sent whose reply may still come
        self._identity_is_owed = False  # it was asked for in vain, and nothing has been answered since
        self._identity_marks_step = True  # false if readings may be on their way behind an old identity
        self._odd_replies: set[str] = set()  # lines without a number that have proved to be true replies

    @property
    def time_to_get_in_step(self) -> float:
        if self._profile.identify or self._profile.prints:
            return 0.0
        return self._timeout

    async def open(self) -> None:
        await self._link.open(self._timeout)
        self._last_heard = -math.inf
        self._is_in_step = False
        self._splitter.forget()
        if not self._profile.prints:
            await self._skip_old_lines()

    async def _skip_old_lines(self) -> None:
        """Drops the old lines that a serial server has held, and sends as soon as it is connected to."""
        deadline = self._clock.now() + _BURST
        while (left := deadline - self._clock.now()) > 0 and await self._link.read(left):
            pass

    async def close(self) -> None:
        await self._link.close()

    async def ask(
        self,
        exchange: Exchange,
        values: Mapping[str, object],
        is_valid: Callable[[Fields], bool] = anything,
        *,
        repeatable: bool = False,
    ) -> Fields:
        """Return the fields of the reply. A `repeatable` command does no harm if the instrument gets it twice."""
        profile = self._profile
        is_only_reading = len(profile.readings) == 1 and exchange in profile.readings and not exchange.each_input
        can_be_mixed_up = not is_only_reading or bool(profile.outputs)
        once_is_enough = bool(profile.identify) or not can_be_mixed_up
        for _ in range(_STEP_TRIES):
            found = await self._ask_again_if_ignored(exchange, values, is_valid, repeatable)
            if not (repeatable and exchange.reply):
                return found
            is_reply_owed = self._unanswered_since < math.inf
            if await self._is_own_reply(exchange, found, is_valid):
                if once_is_enough or not is_reply_owed:
                    return found
                once_is_enough = True
                self._is_in_step = False
        if is_only_reading:
            self._is_in_step = True  # with one reading only, every such line is an answer to it
            return found
        raise BadReply(f"more than one reply follows '{self._command}'; switch off the instrument's own printing")

    async def _ask_again_if_ignored(
        self, exchange: Exchange, values: Mapping[str, object], is_valid: Callable[[Fields], bool], repeatable: bool
    ) -> Fields:
        """Ask once more after silence, since some instruments ignore a first request or the one that wakes them."""
        identify = self._profile.identify
        can_get_in_step = bool(identify) and exchange not in identify
        tries = 2 if can_get_in_step else 1  # The instrument can fall asleep again while we get in step.
        for _ in range(tries):
            is_first = self._last_heard == -math.inf
            may_be_asleep = self._clock.now() - self._last_heard > _IDLE
            may_be_ignored = is_first or (repeatable and may_be_asleep)
            try:
                return await self._ask_once(exchange, values, is_valid)
            except NoReply:
                if not may_be_ignored:
                    raise
            self._link.quiet_until = 0.0
            if can_get_in_step:
                await self._is_own_reply(identify[0], await self._ask_once(identify[0], {}, anything), anything)
        return await self._ask_once(exchange, values, is_valid)

    async def _ask_once(
        self, exchange: Exchange, values: Mapping[str, object], is_valid: Callable[[Fields], bool]
    ) -> Fields:
        await self.send(exchange, values)
        if exchange.reply:
            found = await self.reply(exchange, is_valid)
        else:
            found = {}
        if wait := exchange.wait or self._profile.text.pause:
            await asyncio.sleep(wait)
        return found

    async def _is_own_reply(self, exchange: Exchange, found: Fields, is_valid: Callable[[Fields], bool]) -> bool:
        """Returns whether the reply that has just come can be trusted. In doubt, it listens for another."""
        profile = self._profile
        line = self._last_line
        is_identity = bool(exchange.reply) and exchange in profile.identify
        if not (found or is_identity):
            return True
        is_odd = exchange.each_input and not profile.could_be_reading(line) and line not in self._odd_replies
        if self._is_in_step and not is_odd:
            return True
        quiet = self._timeout + min(max(self._clock.now() - self._unanswered_since, 0.0), 4 * self._timeout)
        if is_identity and not profile.could_be_reading(line):
            if not self._identity_marks_step:
                return True  # the next reading gets us in step, so that a safe write need not wait for that
            quiet = _BURST
            self._marker = exchange
            self._identity_line = line
        self._is_in_step = False
        if await self._another_comes(exchange, is_valid, quiet) and not (profile.prints and quiet == _BURST):
            return False
        if is_odd and len(self._odd_replies) < _MOST_ODD_REPLIES:
            self._odd_replies.add(line)
        self._is_in_step = True
        self._identity_marks_step = True
        self._identity_is_owed &= quiet == _BURST
        self._unanswered_since = math.inf
        return True

    async def _another_comes(self, exchange: Exchange, is_valid: Callable[[Fields], bool], quiet: float) -> bool:
        """Returns whether another reply comes within `quiet` seconds. After one, it listens for as long again."""
        gathered = Reply(exchange.reply)
        deadline = self._clock.now() + quiet
        has_come = False
        while (line := await self._line(deadline)) is not None:
            if not has_come and (found := gathered.feed(line)) is not None and is_valid(found):
                has_come = True
                deadline = self._clock.now() + quiet
        return has_come

    async def send(self, exchange: Exchange, values: Mapping[str, object]) -> None:
        try:
            command = fill(exchange.send or "", values)
        except ValueError as error:
            raise Refused(f"the profile's command '{exchange.send}' does not fit: {error}") from None
        if not self._profile.outputs:  # a safe write must not wait
            await self._clock.sleep_until(self._link.quiet_until)
        await self.wake()
        await self._write(command)

    async def reply(
        self, exchange: Exchange, is_valid: Callable[[Fields], bool], timeout: float | None = None
    ) -> Fields:
        """Returns the fields of the next reply that fits the pattern and that `is_valid` accepts."""
        timeout = timeout or self._timeout
        gathered = Reply(exchange.reply)
        deadline = self._clock.now() + timeout
        other = None
        try:
            while (line := await self._line(deadline)) is not None:
                if self._answers_another(exchange, line):
                    continue
                if line.strip().startswith(self._profile.text.errors):
                    raise BadReply(f"the instrument answers '{line[:60]}' to '{self._command}'; check the profile")
                if (found := gathered.feed(line)) is not None and exchange.contains in line and is_valid(found):
                    self._last_line = line
                    self._identity_is_owed &= exchange in self._profile.identify
                    return found
                other = line
            if other is not None:
                raise BadReply(
                    f"'{other[:60]}' does not fit '{exchange.reply[0]}'; check the profile and the baud rate"
                )
            if exchange.send is None:
                asked = "nothing was printed"
            else:
                asked = f"no reply to '{self._command}'"
            raise NoReply(f"{asked} within {timeout:.3g} s; check the cable, the serial settings and the line ends")
        except (NoReply, BadReply, asyncio.CancelledError):
            # Reopening a serial port does not stop a reply that is on its way, so it is given time to pass.
            self._link.quiet_until = self._clock.now() + self._timeout
            self._is_in_step = False
            if exchange in self._profile.identify:
                self._identity_is_owed = True
            elif self._identity_is_owed:
                self._identity_marks_step = False
            self._unanswered_since = min(self._unanswered_since, deadline - timeout)
            raise

    def _answers_another(self, exchange: Exchange, line: str) -> bool:
        """Returns whether a late reading came in place of the identity, or the identity in place of another reply."""
        if exchange is self._marker:
            return self._profile.could_be_reading(line)
        return line == self._identity_line and exchange not in self._profile.identify

    async def wake(self) -> None:
        wake = self._profile.wake
        if wake is None or self._clock.now() - self._last_heard < wake.after_idle:
            return
        for _ in range(_WAKE_TRIES):
            await self._write(fill(wake.send, {}))
            gathered = Reply(wake.reply)
            deadline = self._clock.now() + wake.wait
            while (line := await self._line(deadline)) is not None:
                if wake.reply and gathered.feed(line) is not None:
                    return
            if not wake.reply:
                self._last_heard = self._clock.now()
                return
        raise NoReply("the instrument does not wake; check its power or battery, the cable and the serial settings")

    async def join(self) -> None:
        """Starts to listen to an instrument that prints by itself. What it printed before is of unknown age."""
        deadline = self._clock.now() + _SILENCE_BETWEEN_LINES
        while await self._line(deadline) is not None:
            pass
        self._splitter.forget(still_coming=True)

    async def _write(self, command: str) -> None:
        self._splitter.feed(await self._link.discard())
        self._splitter.forget(still_coming=self._profile.prints)
        self._lines.clear()
        self._command = command
        await self._link.write((command + self._profile.text.command_end).encode("latin-1", "replace"))

    async def _line(self, deadline: float) -> str | None:
        """Returns the next line that is not the echo of the command, or None at the deadline."""
        while not self._lines:
            left = deadline - self._clock.now()
            if left <= 0 or not (data := await self._link.read(left)):
                return None
            self._last_heard = self._clock.now()
            self._lines += (line for line in self._splitter.feed(data) if line.strip() != self._command.strip())
        return self._lines.popleft()
