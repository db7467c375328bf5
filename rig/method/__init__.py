"""The public API for procedures. They import only this module and `rig`. docs/method.md describes each name."""

from rig.channels.channel import Channel, stale_after
from rig.channels.expression import Expression
from rig.config.job import Job, Role, find_name
from rig.config.rig import Output, Rig, output_value
from rig.documents import fields
from rig.documents.document import Document
from rig.documents.fields import Options, default, in_unit
from rig.evaluation import calibrating
from rig.evaluation.balance import HeatBalance
from rig.evaluation.balance_diagnosis import diagnose_balance
from rig.evaluation.circuits import EXCHANGER_ROLES, FLOW_UNITS, Circuit, MeterPlace
from rig.evaluation.comparing.comparison import ComparedRun, Comparison
from rig.evaluation.copies import copied_roles
from rig.evaluation.data import Data, Measured
from rig.evaluation.history import History, Stretches
from rig.evaluation.needs import NeededPoint, Needs, point_key
from rig.evaluation.report import figures
from rig.evaluation.report.points import budget_table, check_table, steadiness_table, value_table
from rig.ground import units
from rig.ground.errors import Aborted, BadInput, suggest
from rig.ground.phrases import Numeric, join, phrase, plural
from rig.ground.text import listed
from rig.ground.units import Array, Bound, duration_text
from rig.method.contract import Specimen, check_procedure, verdicts_against_truth
from rig.method.job_table import JobTable, MappedTable
from rig.method.procedure import Procedure
from rig.record.criteria import JOB, Criterion, Steadiness
from rig.record.message import Quantity, Text, Wording, for_customer, with_advice
from rig.record.points import Checkpoint, Hold
from rig.steady.precision import standard_error
from rig.steady.table import SteadyTable
from rig.stepping.steadying import NotSteady
from rig.stepping.test import Test
from rig.tables.table import InputTable, read_table, write_table
from rig.thermal import exchanger, fluids, platinum, water
from rig.verdict.blocks import Block, Cell, Chart, Heatmap, Line, Paragraph, Section, Span, Table
from rig.verdict.checks import Check
from rig.verdict.notes import notes_on
from rig.verdict.results import Certificate, Lack, Point, Requirement, Results, Value
from rig.verdict.statement import joined
from rig.verdict.uncertainty import Uncertain, bounded, nominal, propagate, spread, stated

__all__ = [
    "EXCHANGER_ROLES",
    "FLOW_UNITS",
    "JOB",
    "Aborted",
    "Array",
    "BadInput",
    "Block",
    "Bound",
    "Cell",
    "Certificate",
    "Channel",
    "Chart",
    "Check",
    "Checkpoint",
    "Circuit",
    "ComparedRun",
    "Comparison",
    "Criterion",
    "Data",
    "Document",
    "Expression",
    "HeatBalance",
    "Heatmap",
    "History",
    "Hold",
    "InputTable",
    "Job",
    "JobTable",
    "Lack",
    "Line",
    "MappedTable",
    "Measured",
    "MeterPlace",
    "NeededPoint",
    "Needs",
    "NotSteady",
    "Numeric",
    "Options",
    "Output",
    "Paragraph",
    "Point",
    "Procedure",
    "Quantity",
    "Requirement",
    "Results",
    "Rig",
    "Role",
    "Section",
    "Span",
    "Specimen",
    "Steadiness",
    "SteadyTable",
    "Stretches",
    "Table",
    "Test",
    "Text",
    "Uncertain",
    "Value",
    "Wording",
    "bounded",
    "budget_table",
    "calibrating",
    "check_procedure",
    "check_table",
    "copied_roles",
    "default",
    "diagnose_balance",
    "duration_text",
    "exchanger",
    "fields",
    "figures",
    "find_name",
    "fluids",
    "for_customer",
    "in_unit",
    "join",
    "joined",
    "listed",
    "nominal",
    "notes_on",
    "output_value",
    "phrase",
    "platinum",
    "plural",
    "point_key",
    "propagate",
    "read_table",
    "spread",
    "stale_after",
    "standard_error",
    "stated",
    "steadiness_table",
    "suggest",
    "units",
    "value_table",
    "verdicts_against_truth",
    "water",
    "with_advice",
    "write_table",
]
