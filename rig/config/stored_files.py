"""Stores the rig and job files in the run file, with every file that they name, and reads them back."""

from pathlib import Path

from rig.documents.document import Document
from rig.documents.fields import Files
from rig.storage import schema, upgrade
from rig.storage.reader import RunFile


def pack(document: Document, kind: str) -> dict[str, bytes]:
    """Returns the files to store for a document, by name. `kind` is "rig" or "job"."""
    named = {f"{kind}/{name}": content for name, content in document.files.contents.items()}
    return {f"{kind}.toml": document.text.encode("utf-8", "replace"), **named}


def earlier_rigs(run: RunFile) -> list[Document]:
    """Returns the rig file that each of the run's reloads has replaced, as written."""
    files = run.files()
    names = [f"{schema.before_reload(number + 1)}rig.toml" for number in range(len(run.state.reloads))]
    return [Document(name, files[name].decode(), Files(None, stored=True)) for name in names]


def unpack(run: RunFile, kind: str) -> Document:
    """Returns the stored rig or job file.

    A named file that was not stored is looked for in the original folder, if that still exists.
    """
    files = run.files()
    if kind == "rig":
        path = run.state.rig_path
    else:
        path = run.state.job_path
    original = Path(path or f"{kind}.toml")
    named = {name.removeprefix(f"{kind}/"): content for name, content in files.items() if name.startswith(f"{kind}/")}
    if original.is_absolute() and original.parent.is_dir():
        folder = original.parent
    else:
        folder = None
    name = f"{original.name} (as stored in {run.folder})"
    document = Document(name, files[f"{kind}.toml"].decode(), Files(folder, named, stored=True))
    document.stored = True
    if kind == "job" and run.state.old_defaults:
        upgrade.job(document.data)
    return document
