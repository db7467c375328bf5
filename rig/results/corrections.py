"""Corrects a report's details after the run. The stored job does not change; the corrections are kept beside it."""

import contextlib
import hashlib
from pathlib import Path

from rig.config import details
from rig.config.attachments import check_attachment
from rig.config.details import Details
from rig.documents.document import Document
from rig.documents.fields import Files
from rig.ground.errors import BadInput
from rig.ground.saving import not_saved, save
from rig.ground.shell import quoted
from rig.ground.text import slug
from rig.reports.page import Attached
from rig.results.evaluation_inputs import EvaluationInputs

_COPIES = "attachments"


def details_of(inputs: EvaluationInputs) -> Details:
    return Details.of(inputs.procedure.job.document).corrected_by(details.corrections_in(inputs.folder))


def correct(inputs: EvaluationInputs, file: Path) -> None:
    """Stores the corrections in `file`, which is the corrected job or has only the keys to change."""
    document = Document.read(file)
    original = Details.of(inputs.procedure.job.document)
    given = Details.of(document)
    ours = inputs.procedure.job.tables.procedure
    if "procedure" in document.data:
        if document.data["procedure"] != ours:
            raise BadInput(f"{file} is a job for {document.data['procedure']}, not {ours}; give this test's job")
        given = original.changes_to(given).corrected_by(given)  # this removes keys that the job no longer has
    elif not given.places():
        raise BadInput(f"{file} has no details; give it a table such as [customer], with a `name` in it")
    given, copies = _with_copies(given, document, inputs)
    corrections = original.changes_to(details_of(inputs).corrected_by(given))
    path = inputs.folder / details.FILE
    try:
        for name, content in copies.items():
            (inputs.folder / _COPIES).mkdir(exist_ok=True)
            save(inputs.folder / name, content)
        save(path, corrections.to_toml())
    except OSError as error:
        raise BadInput(not_saved(path, error, "give the same command again")) from None


def _with_copies(given: Details, document: Document, inputs: EvaluationInputs) -> tuple[Details, dict[str, bytes]]:
    """Returns the details with each new attachment named as a copy in the run's folder, and those copies."""
    stored = inputs.procedure.job.document.files.contents
    names = dict(given.tables["attachments"])
    copies = {}
    for caption, name in given.given("attachments").items():
        with document.at(f"attachments.{caption}"):
            content = document.files.read(name)
            check_attachment(content)
            if stored.get(name) != content:
                digest = hashlib.sha256(content).hexdigest()[:12]
                names[caption] = f"{_COPIES}/{digest}.{slug(Path(name).suffix)}"
                copies[names[caption]] = content
    document.refuse_if_faulty()
    return Details({**given.tables, "attachments": names}), copies


def attachments_of(inputs: EvaluationInputs) -> list[Attached]:
    """Returns the photos and data sheets. The run stores those of its job, and its folder has the later ones."""
    files = Files(inputs.folder, dict(inputs.procedure.job.document.files.contents))
    found = []
    for caption, name in details_of(inputs).given("attachments").items():
        try:
            found.append(Attached(caption, files.read(name)))
        except ValueError:
            remedy = "attach it again with --details, or remove it there with an empty value"
            raise BadInput(f"{inputs.folder / name}, the attachment '{caption}', cannot be read; {remedy}") from None
    return found


def notices(inputs: EvaluationInputs) -> list[str]:
    """Returns notices about what has been corrected, and about later edits of the job file.

    Such edits are never applied automatically, because the job may have been edited for the next specimen.
    """
    original = Details.of(inputs.procedure.job.document)
    current = details_of(inputs)
    texts = []
    if corrected := original.changes_to(current).places():
        texts.append(f"Corrected after the test, in {inputs.folder / details.FILE}: {', '.join(corrected)}.")
    if not inputs.job_file:
        return texts
    with contextlib.suppress(BadInput):
        document = Document.read(inputs.job_file)
        ran = inputs.procedure.job.document.data
        edited = current.corrected_by(original.changes_to(Details.of(document)))
        # An attachment that was taken over has another name now, as a copy.
        copied = [
            f"attachments.{key}" for key, name in current.given("attachments").items() if name.startswith(_COPIES)
        ]
        if unused := [place for place in current.changes_to(edited).places() if place not in copied]:
            command = f"rig report {quoted(inputs.folder)} --details {quoted(inputs.job_file)}"
            texts.append(
                f"{inputs.job_file.name} has been changed since the test, and this is NOT in the report: "
                f"{', '.join(unused)}. If it corrects this test, run: {command}"
            )
        keys = [key for key in {**ran, **document.data} if key not in details.TABLES]
        if other := [key for key in keys if ran.get(key) != document.data.get(key)]:
            texts.append(
                f"{inputs.job_file.name} now differs in {', '.join(other)}; the report follows the job as it was. "
                "To judge the data by today's job, use `rig evaluate`."
            )
    return texts
