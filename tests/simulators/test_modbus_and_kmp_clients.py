"""Programs that others wrote read our simulators: mbpoll, and PyKMP's pykmp-tool."""

import asyncio
import json
import re
import subprocess
from pathlib import Path

import pytest

from rig.ground.clock import Clock
from rig.simulation.bench import Bench
from tests.drivers.transcript import rig_text
from tests.outside import clients_python, program
from tests.support import rig_from

TCP = "tcp://127.0.0.1:5020"


@pytest.fixture
def mbpoll():
    return program("mbpoll")


@pytest.fixture
def pykmp():
    return program("pykmp-tool", Path(clients_python()).parent)


def served(text, *commands):
    """Runs each command, in which PORT stands for the simulator's port. Gives what they print, and the bench."""
    rig = rig_from(text)
    clock = Clock()
    bench = Bench(rig, clock)

    async def main():
        async with bench.running(), await bench.listen(rig.instruments["dev"].table.address) as server:
            port = str(server.sockets[0].getsockname()[1])
            printed = []
            for path, arguments in commands:
                command = [path, *arguments.replace("PORT", port).split()]
                done = await asyncio.to_thread(subprocess.run, command, capture_output=True, text=True, timeout=60)
                assert done.returncode == 0, done.stdout + done.stderr
                printed.append(done.stdout)
            await asyncio.sleep(0.1)  # a PLC shows a write in its next cycle
            return printed

    return clock.run(main()), bench


def polled(mbpoll, text, *reads):
    printed, _ = served(text, *((mbpoll, f"-1 -0 -o 10 -p PORT {read} 127.0.0.1") for read in reads))
    return [float(value) for output in printed for value in re.findall(r"^\[\d+\]:\s+(\S+)", output, re.MULTILINE)]


def test_mbpoll_reads_every_table_of_the_plc(mbpoll):
    values = {"holding:10:float32": 24.5, "input:3:int32": -70000, "coil:7": 1, "coil:8": 0, "discrete:2": 1}
    text = rig_text("modbus", TCP, *((at, "1", value) for at, value in values.items()))
    reads = "-t 4:float -B -r 10", "-t 3:int -B -r 3", "-t 0 -r 7 -c 2", "-t 1 -r 2"
    assert polled(mbpoll, text, *reads) == list(values.values())


def test_mbpoll_reads_the_low_word_first(mbpoll):
    text = rig_text("modbus", TCP, ("holding:10:float32", "1", 24.7), settings='word_order = "low-first"')
    assert polled(mbpoll, text, "-t 4:float -r 10") == [24.7]


def test_mbpoll_writes_outputs(mbpoll):
    outputs = {"pump": "coil:0", "heater": "holding:100:uint16", "valve": "holding:102:float32"}
    more = "".join(f'[outputs.{name}]\ninstrument = "dev"\noutput = "{at}"\nsafe = 0\n' for name, at in outputs.items())
    writes = ("-t 0 -r 0", 1), ("-t 4 -r 100", 750), ("-t 4:float -B -r 102", 42.5)
    commands = [(mbpoll, f"-1 -0 -o 10 -p PORT {where} 127.0.0.1 {value}") for where, value in writes]
    _, bench = served(rig_text("modbus", TCP, more=more), *commands)
    assert bench.outputs == {"pump": 1, "heater": 750, "valve": 42.5}


@pytest.mark.parametrize(
    ("driver", "reads", "values"),
    [
        ("eastron-sdm630", ["-t 3:float -B -r 52", "-t 3:float -B -r 72"], [9500, 120]),
        ("janitza-umg", ["-t 4:float -B -r 19026", "-t 4:float -B -r 19068"], [9500, 120000]),
        ("kamstrup-modbus", ["-t 4:float -B -r 4", "-r 84", "-t 4:float -B -r 20", "-r 92"], [9.5, 22, 0.12, 3]),
    ],
)
def test_mbpoll_reads_power_and_energy_at_the_makers_addresses(mbpoll, driver, reads, values):
    text = rig_text(driver, TCP, ("power", "kW", "9.5 kW"), ("energy", "kWh", "120 kWh"))
    assert polled(mbpoll, text, *reads) == values


def test_pykmp_tool_reads_the_meter(pykmp):
    channels = (
        ("flow", "l/h", "850 l/h"),
        ("t1", "degC", "53.65 degC"),
        ("dt", "K", "-1.23 K"),
        (60, "kWh", "55006 kWh"),
    )
    registers = " ".join(f"--register {number}" for number in (74, 86, 88, 89, 60))
    commands = [(pykmp, f"-d socket://127.0.0.1:PORT {c}") for c in ("get-serial", f"get-register --json {registers}")]
    (serial, values), _ = served(rig_text("kamstrup-kmp", "socket://127.0.0.1:4001", *channels), *commands)
    assert "71234567" in serial
    read = {row["id_int"]: (row["value_float"], row["unit_str"]) for row in json.loads(values)["register_data"]}
    assert read == {74: (850, "l/h"), 86: (53.65, "°C"), 89: (-1.23, "°K"), 60: (55.006, "MWh")}
