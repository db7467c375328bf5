"""Reads a job file into its procedure, and fits that to a rig."""

import contextlib
from collections.abc import Callable
from pathlib import Path

from rig.channels.channel import Channel
from rig.config import details
from rig.config.job import Job, JobTables, Role
from rig.config.rig import JobRoles, Rig
from rig.config.rig_file import read_rig
from rig.documents.document import Document, Fix
from rig.documents.drafts import Reader, with_every_fault
from rig.ground import plugins
from rig.ground.errors import BadInput, suggest
from rig.ground.spelling import nearest, respelt
from rig.method.procedure import Procedure
from rig.steady.judge import sources_of, too_sparse


def read_job(document: Document, rig: Rig | None = None) -> Procedure:
    """Returns the job's procedure, which has no channels yet.

    Faults go to the document. BadInput is raised only if they prevent the procedure from being made.
    """
    if "procedure" not in document.data and "instruments" in document.data:
        raise BadInput(f"{document.name}: this is a rig file; give a job file, or use `rig record`")
    procedure: Procedure | None = None
    if tables := document.validate(JobTables, document.data, ""):
        known = plugins.names("procedure")
        tables = tables.model_copy(update={"procedure": respelt(tables.procedure, known)})
        name_fix = None
        if near := nearest(tables.procedure, known):
            name_fix = Fix("procedure", near)
        with document.at("procedure", name_fix):
            kind: type[Procedure] = plugins.find("procedure", tables.procedure)
            _find_misplaced_parameters(document, tables, kind)
            if parameters := document.validate(kind.Parameters, tables.parameters, "parameters"):
                with document.at("parameters"):
                    procedure = kind(Job(document, tables, parameters))
            if procedure is None and rig:
                _bind(Job(document, tables, None), kind.fixed_roles, rig)
    if procedure is None:
        raise BadInput(*document.faults)
    if roles := [*procedure.roles(), *(channel.name for channel in procedure.derived())]:
        job = procedure.job.tables
        for table, keys in (("channels", job.channels), ("accuracy", job.accuracy)):
            for key in keys:
                if key not in roles and key not in job.channels.values():
                    place = f"{table}.{key}"
                    free = [role for role in roles if role not in keys]
                    fix = Fix(place, rename=nearest(key, free, 0.75), unknown=True)
                    document.unknown_key(place, key, f"{job.procedure} has no such role; {suggest(key, roles)}", fix)
    return procedure


def _find_misplaced_parameters(document: Document, tables: JobTables, kind: type[Procedure]) -> None:
    """Reports each parameter that was typed in a table of details, where it would be printed but never used.

    A plain word such as `date` or `volume` may well describe the specimen, so it is not reported.
    """
    if document.stored:
        return
    unset = kind.Parameters.model_fields.keys() - tables.parameters.keys()
    for table in details.TABLES:
        for key, value in getattr(tables, table).items():
            if key in unset and ("_" in key or isinstance(value, bool)):
                remedy = f'To have it only printed, write its name as "{key.replace("_", " ").capitalize()}"'
                document.fault(f"{table}.{key}", f"has no effect here; it belongs under [parameters]. {remedy}")


def load_job(
    path: Path,
    *,
    needs_rig: bool = True,
    also: Callable[[Rig], object] = lambda rig: None,
    read: Reader = Document.read,
) -> Procedure:
    """Returns the job's procedure, fitted to its rig.

    One BadInput lists every fault of both files. `also` may add faults to the rig's.
    """
    return with_every_fault(lambda read: _load(path, read, needs_rig, also), read)


def _load(path: Path, read: Reader, needs_rig: bool, also: Callable[[Rig], object]) -> Procedure:
    document = read(path)
    named = document.data.get("rig")
    rig = None
    faults = []
    if isinstance(named, str):
        file = path.parent / named.replace("\\", "/")
        if needs_rig or file.exists():
            with document.at("rig"):
                rig = read_rig(read(file))
                faults = rig.document.faults
    elif needs_rig:
        document.fault("rig", 'is missing; name the rig file, like rig = "rig.toml"')
    try:
        procedure = read_job(document, rig)
        if rig:
            fit_to_rig(procedure, rig)
            with contextlib.suppress(BadInput):  # its faults are in the rig's document
                also(rig)
        elif not document.faults:
            with document.at("accuracy"):
                procedure.job.assume(procedure.roles())
            finish_binding(procedure)
        document.refuse_if_faulty()
    except BadInput as error:
        raise BadInput(*dict.fromkeys([*error.faults, *faults])) from None
    if faults:
        raise BadInput(*dict.fromkeys(faults))
    return procedure


def finish_binding(procedure: Procedure) -> list[Channel]:
    """Adds and returns the procedure's derived channels, and checks the job. The roles must be bound first."""
    job = procedure.job
    if any(need.required and not need.output and role not in job.channels for role, need in procedure.roles().items()):
        return []
    derived = job.add_derived(procedure.derived())
    with job.document.at("parameters"):
        procedure.check()
    return derived


def _bind(job: Job, roles: dict[str, Role], rig: Rig) -> None:
    job.rig = rig
    document = job.document
    # A faulty entry in the rig file is reported there, so it must not be reported as a missing role too.
    written = {name for table in ("channels", "derived", "outputs") for name in rig.document.data.get(table, ())}
    unread = written - {*rig.channels, *rig.outputs}
    job.bind({r: need for r, need in roles.items() if job.name_for(r) not in unread}, rig.channels, rig.document.name)
    for role, need in roles.items():
        if need.output and (name := job.name_for(role)) not in written and (need.required or name != role):
            problem = f"{rig.document.name} has no output '{name}' ({need.description})"
            document.fault(f"channels.{role}", f"{problem}; add it, or map the role ({suggest(name, rig.outputs)})")
        elif need.output and rig.heartbeat and name == rig.heartbeat.output and not document.stored:
            document.fault(f"channels.{role}", f"{name} is the rig's heartbeat; use another output")


def fit_to_rig(procedure: Procedure, rig: Rig) -> None:
    job = procedure.job
    document = procedure.job.document
    _bind(job, procedure.roles(), rig)
    derived = finish_binding(procedure)
    roles = procedure.roles()
    rig.job_roles = JobRoles({job.name_for(role): role for role in roles}, procedure.usual_plant, procedure.set_values)
    unbound = any(need.required and not need.output and role not in job.channels for role, need in roles.items())
    for key, condition in job.tables.conditions.items():
        name = details.logged_channel(details.plain(condition))
        if name and job.name_for(name) not in rig.channels and rig.has_sound_channels and not document.stored:
            problem = f"{rig.document.name} has no channel '{name}'"
            document.fault(f"conditions.{key}", f"{problem}; {suggest(name, rig.channels)}")
    if document.faults or unbound or not rig.has_sound_channels:
        rig.job_roles = JobRoles(rig.job_roles.roles)
        return
    separable = []
    if job.tables.points:
        separable = procedure.separable_points()
    for name in job.tables.points:
        if name not in separable:
            problem = f"'{name}' is not a point that can be measured on its own"
            document.fault("points", f"{problem}; {suggest(name, separable)}")
    sources = sources_of(rig.streams(), [*rig.derived, *derived])
    for rule in procedure.rules():
        for fault in too_sparse(rule, {role: sources[job.name_for(role)] for role in rule.roles}):
            document.fault("parameters", fault)
    for targets in procedure.set_values():
        for role, value in targets.items():
            name = job.name_for(role)
            if output := rig.outputs.get(name) or rig.output_for(name):
                with document.at("parameters"):
                    output.check(value)
