"""QCoDeS: a Measurement with a parameter for each channel, which writes to SQLite every 5 s."""

import sys
import time

from qcodes.dataset import Measurement, initialise_or_create_database_at, load_or_create_experiment
from qcodes.parameters import Parameter

from benchmarks import source

rows = source.rows()
initialise_or_create_database_at(f"{sys.argv[1]}/qcodes.db")
experiment = load_or_create_experiment("recording", "source")
measurement = Measurement(experiment)
clock = Parameter("time")
channels = [Parameter(name) for name in source.NAMES]
measurement.register_parameter(clock)
for channel in channels:
    measurement.register_parameter(channel, setpoints=[clock])
with measurement.run() as saver:
    first = time.time()
    for _ in range(int(sys.argv[2])):
        saver.add_result((clock, time.time()), *zip(channels, next(rows), strict=True))
experiment.conn.close()
source.leave_notes(first)
