"""What is done with the blocks: the points, the swap, and the way back to a temperature that is safe to touch."""

from functools import partial
from typing import TYPE_CHECKING

from procedures.pt100_pairs.outputs import REST, rest_of, switch_of
from procedures.pt100_pairs.parameters import SWAP, DryBlock, Parameters
from rig.method import Aborted, Bound, Criterion, Job, Steadiness, duration_text

if TYPE_CHECKING:
    from rig.method import Test

COLDEST_TO_TOUCH = 0.0
_AT_SET_POINT = Bound(0.25)  # the display
_IN_THE_BLOCK = Bound(5.0)  # a sensor; one that lies on the bench is steady too
_DRIFT_SHARE = 2 / 3  # of the span that is allowed; a block's hunting takes up to that
_KELVINS_IN_R0 = 300  # near enough, to turn kelvins into a share of a resistance


def thermometers(job: Job) -> list[str]:
    """Return every role that is read in a block."""
    blocks: list[DryBlock] = job.parameters.layout
    return [role for b in blocks for role in (b.name, b.reference, *b.sensors) if role and role in job.channels]


def steadiness(job: Job, target: float | None) -> Steadiness:
    settings: Parameters = job.parameters
    criteria = []
    drift = settings.stability * _DRIFT_SHARE
    for role in thermometers(job):
        channel = job.channels[role]
        display = role in settings.blocks
        if channel.unit.base == "degC":
            # A steady display may still flicker by a digit each way.
            criteria.append(Criterion(role, "span", Bound(max(settings.stability, 0.2 * display))))
            if not display:  # its steps would look like a ramp
                criteria.append(Criterion(role, "drift", Bound(drift)))
            if target is not None:
                tolerance = _AT_SET_POINT if display else _IN_THE_BLOCK
                criteria.append(Criterion(role, "target", tolerance, target))
        else:
            criteria.append(Criterion(role, "span", Bound(relative=settings.stability / _KELVINS_IN_R0)))
            criteria.append(Criterion(role, "drift", Bound(relative=drift / _KELVINS_IN_R0)))
    return Steadiness(tuple(criteria), settings.steady_for)


class BlockSequence:
    def __init__(self, test: "Test", job: Job) -> None:
        self._test = test
        self._job = job
        self._settings: Parameters = job.parameters
        self._blocks = self._settings.layout
        self._switches = [switch.name for block in self._blocks if (switch := switch_of(block.name, job))]
        self._swapped: bool | None = False  # how the sensors stand; None if they may have been moved during a break

    async def carry_out(self) -> None:
        try:
            with self._test.scanning(self._settings.log_every, thermometers(self._job)):
                await self._points()
                await self._make_touchable()
        except BaseException:
            self._warn_of_heat()
            raise

    async def _points(self) -> None:
        test = self._test
        first, second = (self._settings.schedule(swapped=each) for each in (False, True))
        if second:
            test.expect([*first, SWAP, *second])
        else:
            test.expect([*first])
        async with test.stored() as data:
            if any(point.name == SWAP and point.state == "measured" for point in data.checkpoints):
                self._swapped = None
        await self._measure(first, swapped=False)
        if second and (await test.point(SWAP, self._swap)).state == "measured":
            await self._measure(second, swapped=True)

    async def _measure(self, points: dict[str, float], *, swapped: bool) -> None:
        for name, temperature in points.items():
            await self._test.point(name, partial(self._point, temperature, swapped=swapped))

    async def _place(self, *, swapped: bool) -> None:
        """After a break, or for a point that is redone, the sensors must stand as that point needs them."""
        if self._swapped is swapped:
            return
        if self._untouchable():
            await self._make_touchable()
        if swapped:
            wells = "the wells that they had after the swap"
        else:
            wells = "the wells that they began in, before the swap"
        self._swapped = None
        await self._test.ask(f"See that the sensors stand in {wells}.", action=SWAP if swapped else "swap back")
        self._swapped = swapped

    async def _point(self, temperature: float, *, swapped: bool) -> None:
        await self._place(swapped=swapped)
        await self._set({block.name: temperature for block in self._blocks})
        await self._test.set(dict.fromkeys(self._switches, 1.0), quietly=True)
        self._test.detail("set", temperature)
        rule = steadiness(self._job, temperature)
        await self._test.measure_when_steady(rule, self._settings.measure_for, self._settings.timeout)

    async def _set(self, temperatures: dict[str, float]) -> None:
        test = self._test
        await test.set({block: t for block, t in temperatures.items() if test.is_automatic(block)})
        for block, name in self._by_hand().items():
            text = f"Set {name} to {temperatures[block]:g} °C, and answer when its display shows just that."
            await test.ask(text, action=f"set {name} {temperatures[block]}")

    def _by_hand(self) -> dict[str, str]:
        """Return the name that the rig has for each block that is set by hand."""
        manual = (block.name for block in self._blocks if not self._test.is_automatic(block.name))
        return {block: self._job.name_for(block) for block in manual}

    async def _swap(self) -> None:
        await self._make_touchable()
        steps = []
        if pairs := "; ".join(" with ".join(map(self._job.name_for, pair)) for pair in self._settings.pairs):
            steps.append(f"Swap wells: {pairs}.")
        if alone := ", ".join(map(self._job.name_for, (*self._settings.sensors, *self._settings.spares))):
            steps.append(f"Move to the other well: {alone}.")
        if any(block.reference in self._job.channels for block in self._blocks):
            steps.append("Leave the reference where it is.")
        await self._test.ask(" ".join([*steps, "Push each sensor to the bottom."]), action=SWAP)
        self._swapped = True

    def _untouchable(self) -> list[str]:
        """Return the roles that read too hot or too cold; or all, if none has a reading."""
        readings = {role: self._test.value(role) for role in thermometers(self._job)}
        known = {role: value for role, value in readings.items() if value == value}
        beyond = [
            role for role, value in known.items() if not COLDEST_TO_TOUCH <= value <= self._settings.safe_to_touch
        ]
        if known:
            return beyond
        return list(readings)

    async def _make_touchable(self) -> None:
        test = self._test
        patience = self._settings.timeout
        await self._set({block.name: rest_of(block.name, self._job) for block in self._blocks})
        await test.set(dict.fromkeys(self._switches, 0.0))
        deadline = test.now() + patience
        while beyond := self._untouchable():
            if test.now() > deadline:
                raise Aborted(f"{beyond[0]} is not safe to touch after {duration_text(patience)}")
            with test.doing("waiting until the block is safe to touch"):
                await test.next_reading(beyond[0])
        test.log("the block and the sensors are safe to touch")

    def _warn_of_heat(self) -> None:
        """The outputs go to their safe values whatever happens here, but the metal takes its time."""
        for name in self._by_hand().values():
            self._test.log(f"BY HAND: set {name} to {REST:g} °C; it keeps its last set-point until you do", "alarm")
        if beyond := self._untouchable():
            self._test.log(f"do not touch {', '.join(beyond)} yet: not at a temperature that is safe", "alarm")
