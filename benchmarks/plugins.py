"""Two drivers and a procedure, which the `rig` command finds by entry points as it finds a lab's own."""

import asyncio
import time

import rig
from benchmarks import source
from rig import Scan


class _Notes:
    first = 0.0
    marks: list[tuple[float, float, float]] = []  # noqa: RUF012
    unfinished = 0
    finished = asyncio.Event()


class _Counted(rig.Driver):
    """Falls silent after `scans`. As every `mark_every`th begins, it notes the time, the CPU time and the memory."""

    class Settings(rig.Options):
        scans: int
        mark_every: int

    def __init__(self, setup):
        super().__init__(setup)
        self.count = 0
        self._next_mark = 0

    async def connect(self):
        _Notes.unfinished += 1
        return rig.Identity("benchmark")

    async def mark(self):
        now = time.perf_counter()
        settings = self.setup.settings
        _Notes.first = _Notes.first or time.time()
        _Notes.marks.append((now, time.process_time(), source.mebibytes("VmRSS")))
        self._next_mark = min(self.count + settings.mark_every, settings.scans)
        if self.count == settings.scans:
            _Notes.unfinished -= 1
            if not _Notes.unfinished:
                _Notes.finished.set()
            await asyncio.Future()

    async def close(self):
        pass


class Instant(_Counted):
    async def configure(self):
        inputs = self.setup.inputs
        self._rows = source.rows(len(inputs), 119.4 if inputs[0].sensor else 50.0)  # a Pt100 has 119.4 Ω at 50 °C

    async def scan(self):
        if self.count == self._next_mark:
            await self.mark()
        self.count += 1
        return Scan(next(self._rows))


class Asked(_Counted):
    """Asks over a blocking pyserial port, as the serial drivers do."""

    def __init__(self, setup):
        super().__init__(setup)
        self._link = setup.lines.link(rig.SerialPort, setup.address)

    async def connect(self):
        identity = await super().connect()
        await self._link.open(5)
        return identity

    async def scan(self):
        if self.count == self._next_mark:
            await self.mark()
        self.count += 1
        await self._link.write(b"?\n")
        return Scan([float(text) for text in (await self._link.read_until(b"\n", 5)).split()])

    async def close(self):
        await self._link.close()


class Judged(rig.Procedure):
    """Holds ten channels to a criterion each until the drivers fall silent, then leaves the notes and waits."""

    title = "Benchmark"

    class Parameters(rig.Options):
        window: float

    def roles(self):
        return {name: rig.Role(name, "degC") for name in source.NAMES[:10]}

    def plan(self):
        # Without a duration, the disk would have to hold a day of a million scans a second.
        return rig.Results(points=[rig.Point("1", {})], summary={"duration": rig.Value(0.1, "s")})

    async def run(self, test):
        kinds = ["target"] * 3 + ["drift"] * 3 + ["span"] * 2 + ["deviation"] * 2
        criteria = (
            rig.Criterion(role, kind, rig.Bound(0.5), 50.0 if kind == "target" else None)
            for role, kind in zip(self.roles(), kinds, strict=True)
        )
        rule = rig.Steadiness(tuple(criteria), self.parameters.window)
        async with asyncio.TaskGroup() as tasks:
            tasks.create_task(test.steady_point("1", {}, rule, 86400))
            await _Notes.finished.wait()
            async with test.stored():
                source.leave_notes(_Notes.first, marks=_Notes.marks)

    def evaluate(self, data):
        return rig.Results()
