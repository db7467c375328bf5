"""All that is needed to make a rig safe, apart from the run file and from the rig file, which may change."""

import base64
import json
from dataclasses import asdict, dataclass
from pathlib import Path

from rig.config.rig import Rig, Step
from rig.config.rig_file import read_rig
from rig.documents.document import Document
from rig.documents.fields import Files
from rig.ground import plugins
from rig.ground.errors import BadInput

_FORMAT = 1
_TABLES = ("instruments", "channels", "outputs", "heartbeat", "safety", "notices")


@dataclass(frozen=True)
class StopPlan:
    name: str
    rig_file: str
    folder: str
    text: str
    files: dict[str, str]  # those that the rig file names, in base 64
    steps: list[tuple[str, float]]  # each output, and the wait after it
    own_drivers: bool  # an output needs a driver from --run-code

    @classmethod
    def of(cls, rig: Rig, rig_file: Path) -> "StopPlan":
        files = {name: base64.b64encode(content).decode() for name, content in rig.document.files.contents.items()}
        steps = [(step.output, max(step.wait, step.timeout)) for step in rig.stop]
        drivers = [instrument.table.driver for instrument in rig.instruments.values() if instrument.outputs]
        own = any(plugins.is_registered("driver", name) for name in drivers)
        return cls(rig.name, str(rig_file.absolute()), str(rig.folder.absolute()), rig.document.text, files, steps, own)

    def to_json(self) -> str:
        return json.dumps({"format": _FORMAT, **asdict(self)})

    @classmethod
    def from_json(cls, text: str | bytes) -> "StopPlan":
        try:
            stored = json.loads(text)
            if stored.pop("format") != _FORMAT:
                raise ValueError("it is from a later heatrig")
            return cls(**stored)
        except (ValueError, LookupError, TypeError, AttributeError) as error:
            raise BadInput(f"the stop plan cannot be read ({error})") from None

    def rig(self) -> Rig:
        """Returns the rig with only the instruments that have outputs, so that no other driver is loaded."""
        contents = {name: base64.b64decode(content) for name, content in self.files.items()}
        document = Document(self.rig_file, self.text, Files(Path(self.folder), contents))
        document.stored = True
        data = document.data = {key: table for key, table in document.data.items() if key in _TABLES}
        driven = {output["instrument"] for output in data["outputs"].values()}
        data["instruments"] = {name: each for name, each in data["instruments"].items() if name in driven}
        data["channels"] = {n: each for n, each in data.get("channels", {}).items() if each["instrument"] in driven}
        for output in data["outputs"].values():
            output.pop("sets", None)
        rig = read_rig(document, calibrated=False)
        rig.name = self.name
        rig.stop = [Step(name, rig.outputs[name].safe, wait) for name, wait in self.steps if name in rig.outputs]
        return rig
