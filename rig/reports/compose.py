"""Gathers what the two documents of a test, or of one of its certificates, are made from."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property

from rig.channels.channel import Channel
from rig.config.details import Details
from rig.config.lab import Lab
from rig.evaluation.data import Data
from rig.ground.phrases import Phrase, join, phrase
from rig.ground.text import slug
from rig.method.procedure import Procedure
from rig.record.message import Text
from rig.reports import decisions, history
from rig.reports.equipment import calibration_status
from rig.reports.page import Attached
from rig.reports.particulars import NOT_STATED, Lack, Particulars, lacks_of_lab
from rig.verdict.results import Certificate, Results


@dataclass(frozen=True)
class Report:
    procedure: Procedure
    results: Results
    data: Data
    source: str  # the name of the run, or of the files
    details: Details
    lab: Lab
    attached: Sequence[Attached] = ()
    certificate: Certificate | None = None  # if this is one; `results` are then its own
    drawn: dict[bytes, bytes] = field(default_factory=dict, compare=False)  # the charts that are drawn already

    def certificates(self) -> dict[str, "Report"]:
        """Returns the certificates by the part of their file names that tells them apart."""
        found: dict[str, Report] = {}
        for each in self.results.certificates:
            stem = slug(each.name)
            # Names may differ only in letter case, or in characters that no file name can have.
            while stem.casefold() in map(str.casefold, found):
                stem += "_"
            found[stem] = replace(self, results=each.results, certificate=each)
        return found

    @property
    def title(self) -> str:
        return self.results.title or self.procedure.title

    @property
    def method(self) -> str:
        return self.results.method or self.title

    @property
    def subject(self) -> str:
        if self.certificate:
            return self.certificate.name
        return self.details.get("specimen", "name")

    def translates(self, text: str) -> bool:
        """Says whether a text of the procedure is fit for the customer: a phrase, or in the language of its title."""
        return isinstance(text, Phrase) or not isinstance(self.title, Phrase)

    @cached_property
    def particulars(self) -> Particulars:
        item = None
        if self.certificate:
            item = self.certificate.item
        return Particulars(self.details, item, self.results, self.data)

    @property
    def troubles(self) -> list[Text]:
        """What a reader must not miss about how the run ended."""
        if self.data.run is None:
            return []
        return history.troubles(self.data.run)

    def lacks(self) -> list[Lack]:
        found = [*lacks_of_lab(self.lab), *self.particulars.lacks()]
        if not decisions.states_uncertainty(self.results):
            remedy = "this procedure states none for these data"
            if any(each.accuracy is None and each.kind != "derived" for each in self.channels.values()):
                remedy = "give the sensors' accuracies under [accuracy] in the job, and run `rig evaluate`"
            found.append(Lack(phrase("the uncertainty of the results"), remedy))
        if unknown := self._without_calibration():
            found.append(Lack(phrase("the calibration status of {names}", names=unknown), _how_to_state(unknown[0])))
        if untraced := [role for role in self.described_elsewhere if not self._traceability(role)]:
            found.append(Lack(phrase("the traceability of the reference"), _how_to_state(untraced[0])))
        return found

    @property
    def channels(self) -> dict[str, Channel]:
        every = self.data.job.channels
        if self.certificate and self.certificate.roles:
            return {role: each for role, each in every.items() if role in self.certificate.roles}
        return dict(every)

    @property
    def descriptions(self) -> dict[str, str]:
        """The laboratory's own descriptions of the channels, by role."""
        return {role: each.description for role, each in self.channels.items() if each.description}

    @property
    def equipment_channels(self) -> dict[str, Channel]:
        return {role: each for role, each in self.channels.items() if role not in self._tested}

    @property
    def described_elsewhere(self) -> list[str]:
        """The roles whose calibration status stands on the first page."""
        if self.certificate:
            return list(self.certificate.references)
        return []

    @property
    def references(self) -> str:
        if self.certificate is None:
            return ""
        texts = [
            phrase("{reference}. Traceability: {status}", reference=text, status=self._traceability(role) or NOT_STATED)
            for role, text in self.certificate.references.items()
        ]
        return join(" · ", texts)

    @property
    def _tested(self) -> set[str]:
        """The roles that are the item itself, and so no equipment."""
        if self.certificate:
            return set(self.certificate.tested)
        return {role for each in self.results.certificates for role in each.tested}

    def _without_calibration(self) -> list[str]:
        unknown = []
        for role, channel in self.channels.items():
            # What reads a sensor is equipment too, and the sensor's record says nothing of it.
            if self.data.source == "log":
                meter = ""
            else:
                meter = channel.instrument
            if meter and (role in self._tested or channel.calibration) and not self.details.get("equipment", meter):
                unknown.append(meter)
            is_sensor = role not in {*self._tested, *self.described_elsewhere} and channel.kind != "derived"
            if is_sensor and not calibration_status(role, channel, self.details):
                unknown.append(role)
        return list(dict.fromkeys(unknown))

    def _traceability(self, role: str) -> str:
        """Returns a reference's calibration status. It need not be a channel: a block may be set and read by hand."""
        channel = self.data.job.channels.get(role)
        if channel:
            return calibration_status(role, channel, self.details)
        return self.details.get("equipment", role)


def _how_to_state(name: str) -> str:
    return f'keep calibration records, or state each under [equipment]: {name} = "calibrated on …"'
