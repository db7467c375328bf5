"""Serves the plant over Modbus TCP, from the protocol's specification, with the faults of the moment.

A `Connection` stands where heatrig has a socket, so no case waits for a real one.
"""

import asyncio
import math
import struct

# unit ids
PLC = 1
METER = 2
DRIVE = 3
COILS = {PLC: ["pump", "alive"], METER: ["valve"], DRIVE: ["pump"]}
EXCEPTIONS = {"no path": 11, "busy": 6, "acknowledge": 5}
DEVICE_FAILURE = 4
SILENT = {PLC: {"lost", "restart", "hang up"}, METER: {"meter away"}, DRIVE: {"drive away", "drive dead"}}
NOTICEABLE = 1.0  # s: the rig file's timeout
LATENCY = 0.005  # s


class Connection:
    """`plant` gives the plant as it is now."""

    def __init__(self, plant, case):
        self._plant = plant
        self._case = case
        self._replies = []  # each with the time at which it arrives
        self._is_closed = True

    async def open(self, timeout):
        self._replies = []
        self._is_closed = False

    async def close(self):
        self._is_closed = True

    async def write(self, frame):
        plant = self._plant()
        unit = frame[6]
        faults = plant.faults()
        if unit != PLC:
            faults &= SILENT[unit]
        if self._is_closed:
            raise ConnectionResetError("the connection was closed")
        self._is_closed = "hang up" in faults
        lateness = 0.0
        if "late" in faults:
            late = [fault for fault in plant.diary.act.faults if fault.kind == "late" and fault.at <= plant.now]
            lateness = max(fault.until for fault in late) - plant.now
        reply, shown = self._reply(plant, unit, frame[7:], faults)
        if reply and lateness < NOTICEABLE:
            plant.answered(shown)
        elif unit == (DRIVE if self._case.has_drive else PLC):
            plant.delayed()
        if reply:
            header = frame[:4] + struct.pack(">HB", len(reply) + 1, unit)
            self._replies.append((plant.now + LATENCY + lateness, header + reply))
            self._replies.sort()

    async def read(self, timeout):
        wait = (self._replies[0][0] if self._replies else math.inf) - self._plant().now
        await asyncio.sleep(LATENCY if self._is_closed else max(0.0, min(wait, timeout)))
        if self._is_closed:
            raise ConnectionResetError("the connection was closed")
        return self._replies.pop(0)[1] if wait <= timeout else b""

    def _reply(self, plant, unit, request, faults):
        """Returns the reply, if there is one, and the outputs that it shows."""
        function, address, number = struct.unpack(">BHH", request[:5])
        if faults & SILENT[unit]:
            return None, []
        for kind, code in EXCEPTIONS.items():
            if kind in faults:
                if kind == "acknowledge" and function > 4 and self._case.seed % 2:  # some carry the write out
                    plant.write(*self._written(unit, request), obey=faults.isdisjoint({"ignored", "refused"}))
                return bytes([function | 0x80, code]), []
        shown = []
        if function == 1:
            shown = COILS[unit][address : address + number]
            reply = bytes([1, 1, sum(int(plant.read(name)) << bit for bit, name in enumerate(shown))])
        elif function == 3:
            shown = ["heater"]
            reply = bytes([3, 2 * number]) + self._pack(plant.read("heater"))
        elif function == 4:
            data = struct.pack(">ff", plant.current(), plant.moment().flow if unit == PLC else 20)
            reply = bytes([4, 2 * number]) + data[2 * address : 2 * (address + number)]
        elif "refused" in faults:
            plant.diary.refusals.append(plant.now)
            reply = bytes([function | 0x80, DEVICE_FAILURE])
        else:
            plant.write(*self._written(unit, request), obey="ignored" not in faults)
            reply = request[:5]
        return None if "mute" in faults else reply, shown

    def _pack(self, heat):
        if self._case.plc.register == "float32":
            return struct.pack(">f", heat)
        return struct.pack(">H", round(heat * self._counts()))

    def _counts(self):
        return 10 if self._case.plc.register == "tenths" else 1

    def _written(self, unit, request):
        function, address, number = struct.unpack(">BHH", request[:5])
        if function == 5:
            return COILS[unit][address], int(number == 0xFF00)
        if function == 6:
            return "heater", number / self._counts()
        assert function == 16, function
        return "heater", struct.unpack(">f", request[6:])[0]
