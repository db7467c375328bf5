"""A plain Modbus server, written from the protocol's specification, that notes when each coil changes."""

import contextlib
import os
import select
import socketserver
import struct
import threading
import time

COILS = ("pump", "heater", "alive")


class Plc:
    def __init__(self):
        self.coils = dict.fromkeys(COILS, 0)
        self.temperature = 50.0
        self.changes = []  # time, coil, value
        self.refusing = set()  # coils that cannot be written
        self.away = False  # it hangs up on every request
        self.address = ""

    @property
    def outputs(self):
        return self.coils["pump"], self.coils["heater"]

    def since(self, moment, *names):
        """The changes of the pump and the heater, unless others are named."""
        wanted = names or ("pump", "heater")
        return [(t - moment, name, value) for t, name, value in self.changes if t > moment and name in wanted]

    def answer(self, request):
        function, address, number = struct.unpack(">BHH", request[:5])
        if function == 1:
            return bytes([1, 1, sum(self.coils[name] << n for n, name in enumerate(COILS[address : address + number]))])
        if function in (3, 4):
            return bytes([function, 2 * number]) + struct.pack(">f", self.temperature)[: 2 * number]
        if function != 5 or COILS[address] in self.refusing:
            return bytes([function | 0x80, 4])
        name = COILS[address]
        value = int(number == 0xFF00)
        if self.coils[name] != value:
            self.changes.append((time.monotonic(), name, value))
            self.coils[name] = value
        return request


@contextlib.contextmanager
def on_tcp():
    plc = Plc()

    class Connection(socketserver.StreamRequestHandler):
        def handle(self):
            with contextlib.suppress(OSError):
                while len(head := self.rfile.read(7)) == 7 and not plc.away:
                    reply = plc.answer(self.rfile.read(int.from_bytes(head[4:6]) - 1))
                    self.wfile.write(head[:4] + struct.pack(">HB", len(reply) + 1, head[6]) + reply)

    with socketserver.ThreadingTCPServer(("127.0.0.1", 0), Connection) as server:
        server.daemon_threads = True
        plc.address = f"tcp://127.0.0.1:{server.server_address[1]}"
        threading.Thread(target=server.serve_forever, args=(0.02,)).start()
        try:
            yield plc
        finally:
            server.shutdown()


def _crc(data):
    crc = 0xFFFF
    for byte in data:
        crc ^= byte
        for _ in range(8):
            crc = (crc >> 1) ^ 0xA001 if crc & 1 else crc >> 1
    return struct.pack("<H", crc)


@contextlib.contextmanager
def on_serial():
    """Modbus RTU on a pseudo-terminal. Every request that it takes has eight bytes."""
    import tty

    plc = Plc()
    done = threading.Event()
    ours, theirs = os.openpty()
    tty.setraw(theirs)
    plc.address = os.ttyname(theirs)

    def serve():
        while not done.is_set():
            if select.select([ours], [], [], 0.02)[0] and _crc((frame := os.read(ours, 256))[:6]) == frame[6:]:
                reply = frame[:1] + plc.answer(frame[1:6])
                os.write(ours, reply + _crc(reply))

    (server := threading.Thread(target=serve)).start()
    try:
        yield plc
    finally:
        done.set()
        server.join()
        os.close(ours)
        os.close(theirs)
