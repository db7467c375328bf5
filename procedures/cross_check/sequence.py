"""What is done with the rig: by its outputs where the job names them, and else at a prompt."""

from functools import partial
from typing import TYPE_CHECKING

from procedures.cross_check.parameters import COLLECTED, ROUGHLY, WATER, CheckStep, Parameters
from rig.method import Bound, Criterion, Job, Steadiness, duration_text, units, water

if TYPE_CHECKING:
    from rig.method import Test

# A level or a flow need not be exact, and a sensor that is off must still get its point.
_NEAR_LEVEL = Bound(3.0)
_NEAR_FLOW = Bound(relative=0.03)


def _leader(job: Job, roles: tuple[str, ...]) -> str:
    """Return the role that is given the set value: the first that the rig can set by itself, or else the first."""
    rig = job.rig
    automatic = (
        role for role in roles if rig and (rig.output_for(job.name_for(role)) or rig.loop_for(job.name_for(role)))
    )
    return next(automatic, roles[0])


def targets(job: Job, step: CheckStep) -> dict[str, float]:
    """Return a step's set values by role. The flow is set before the heat."""
    settings: Parameters = job.parameters
    values = {}
    if step.flow is not None:
        meter = _leader(job, settings.meters)
        values[meter] = step.flow
        if job.channels[meter].unit.base == "kg/s":
            values[meter] = step.flow * water.density(settings.water_temperature or ROUGHLY)
    if step.temperature is not None:
        values[_leader(job, settings.sensors)] = step.temperature
    return values


def steadiness(job: Job, step: CheckStep) -> Steadiness:
    settings: Parameters = job.parameters
    if step.kind == "zero":
        criteria = [Criterion(role, "drift", Bound(settings.zero_limit / 5)) for role in settings.pressure_drops]
        return Steadiness(tuple(criteria), settings.steady_for)
    criteria = [Criterion(role, "drift", Bound(settings.temperature_drift)) for role in settings.sensors]
    for role, value in targets(job, step).items():
        tolerance = _NEAR_LEVEL if role in settings.sensors else _NEAR_FLOW
        criteria.append(Criterion(role, "target", tolerance, value))
        if role in settings.meters:
            criteria.append(Criterion(role, "drift", Bound(relative=settings.flow_drift)))
    return Steadiness(tuple(criteria), settings.steady_for)


class CheckSequence:
    def __init__(self, test: "Test", job: Job) -> None:
        self._test = test
        self._job = job
        self._settings: Parameters = job.parameters
        self._in_series = False

    async def carry_out(self) -> None:
        for step in self._settings.steps:
            await self._test.point(step.name, partial(self._point, step))
        if self._in_series and not self._settings.in_series:
            self._test.log("BY HAND: let the rig cool, then put its circuits back as they were", "warning")

    async def _point(self, step: CheckStep) -> None:
        test = self._test
        settings = self._settings
        if step.kind == "zero":
            await self._stop_flow()
        else:
            await self._connect()
        await test.set(targets(self._job, step))
        rule = steadiness(self._job, step)
        if step.kind == "flow" and settings.collects:
            await test.wait_until_steady(rule, settings.timeout)
            await self._collect()
        else:
            await test.measure_when_steady(rule, settings.measure_for, settings.timeout)

    def _names(self, roles: tuple[str, ...]) -> str:
        return ", ".join(map(self._job.name_for, roles))

    async def _stop_flow(self) -> None:
        self._in_series = False
        if self._settings.no_flow:
            await self._test.set(self._settings.no_flow)
        else:
            drops = self._names(self._settings.pressure_drops)
            text = f"Switch the heat off. Then stop the flow between the taps of {drops}, and leave the pressure on."
            await self._test.ask(text, action="no flow")

    async def _connect(self) -> None:
        settings = self._settings
        if settings.in_series:
            await self._test.set(settings.in_series, quietly=self._in_series)
        elif not self._in_series:
            names = self._names((*settings.sensors, *settings.meters))
            text = f"Let the same water flow past {names}, with no heat exchanged on its way. Start the flow first."
            await self._test.ask(text, action="series")
        self._in_series = True

    async def _collect(self) -> None:
        test = self._test
        least = self._settings.measure_for
        await test.ask("Turn the flow into the empty vessel, and answer at that very moment.", action="collect")
        start = test.now()
        await test.wait(least, "collecting")
        text = f"{duration_text(least)} have passed. Turn the flow away, and answer at that very moment."
        await test.ask(text, action="stop collecting")
        test.measured(start, test.now())
        how = 'Type a volume or a weight with its unit, like "250.4 l" or "249.8 kg".'
        question = f"How much was collected? {how}"
        while not (amount := _amount(await test.ask(question, choices=()))):
            question = f"That is not an amount above zero. {how}"
        test.detail(COLLECTED, amount)
        meters = {self._job.channels[role].unit.base for role in self._settings.meters}
        if meters != {f"{amount[1]}/s"} and not knows_temperature(self._job):
            await self._ask_temperature()

    async def _ask_temperature(self) -> None:
        how = 'Type it with its unit, like "18.5 degC".'
        question = f"How warm is the water? {how}"
        while (temperature := _temperature(await self._test.ask(question, choices=()))) is None:
            question = f"That is not a temperature of water. {how}"
        self._test.detail(WATER, temperature)


def knows_temperature(job: Job) -> bool:
    settings: Parameters = job.parameters
    is_read = WATER in job.channels and WATER not in settings.compared
    return is_read or bool(settings.sensors or settings.water_temperature)


def _temperature(typed: str) -> float | None:
    try:
        temperature = units.quantity(typed.strip('"'), "degC")
    except ValueError:
        return None
    if 0 < temperature <= 100:
        return temperature
    return None


def _amount(typed: str) -> tuple[float, str] | None:
    """Return the number, and its base unit."""
    for base in ("m3", "kg"):
        try:
            amount = units.quantity(typed.strip('"'), base)
        except ValueError:
            continue
        if amount > 0:
            return amount, base
        return None
    return None
