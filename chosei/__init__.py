"""Chosei for Python programs: read a bundle, settle it and explain it, with no Django and no database.

docs/python.md describes each name here. These names are all that Chosei offers to programs.
"""

from billing.settlement.bundle.reading import read_bundle
from billing.settlement.engine import Explanation
from billing.settlement.inputs import Company, Contract, DatedRate, Inputs, Unit
from billing.settlement.results import (
    BusinessTax,
    Document,
    DocumentLine,
    GrossRefund,
    Measure,
    Payment,
    PenaltyLine,
    Quantity,
    Result,
)
from billing.settlement.trace import Chart, Node
from chosei._functions import explain, settle, write_bundle
from contracts.terms.calendar import Calendar
from contracts.terms.clock import Month
from contracts.terms.deadlines import price_deadline
from contracts.terms.faults import BadInput, Fault
from contracts.terms.form_checks import BadForm
from contracts.terms.forms import FORMS
from contracts.terms.patches import Patch
from contracts.terms.provisions import (
    Appendix,
    Availability,
    Baseline,
    BlackStart,
    Charge,
    DocumentKind,
    Documents,
    Energy,
    Form,
    Life,
    OutagePlans,
    PaymentTerms,
    Pumping,
    QuantityNotice,
    Supply,
    SupplyClauses,
    UnitKind,
    WeeklyPrices,
)
from contracts.terms.records import (
    Activation,
    ActivationKind,
    AgreedAmount,
    Band,
    Market,
    MarketPrice,
    Outage,
    Overpower,
    Party,
    PaymentDates,
    PriceSheet,
    Start,
    TaxTreatment,
    Trade,
)
from contracts.terms.series import MISSING, Series, SeriesKind
from contracts.terms.text import Message
from contracts.terms.versions import Change, Rules, rules_of

__all__ = [
    "FORMS",
    "MISSING",
    "Activation",
    "ActivationKind",
    "AgreedAmount",
    "Appendix",
    "Availability",
    "BadForm",
    "BadInput",
    "Band",
    "Baseline",
    "BlackStart",
    "BusinessTax",
    "Calendar",
    "Change",
    "Charge",
    "Chart",
    "Company",
    "Contract",
    "DatedRate",
    "Document",
    "DocumentKind",
    "DocumentLine",
    "Documents",
    "Energy",
    "Explanation",
    "Fault",
    "Form",
    "GrossRefund",
    "Inputs",
    "Life",
    "Market",
    "MarketPrice",
    "Measure",
    "Message",
    "Month",
    "Node",
    "Outage",
    "OutagePlans",
    "Overpower",
    "Party",
    "Patch",
    "Payment",
    "PaymentDates",
    "PaymentTerms",
    "PenaltyLine",
    "PriceSheet",
    "Pumping",
    "Quantity",
    "QuantityNotice",
    "Result",
    "Rules",
    "Series",
    "SeriesKind",
    "Start",
    "Supply",
    "SupplyClauses",
    "TaxTreatment",
    "Trade",
    "Unit",
    "UnitKind",
    "WeeklyPrices",
    "explain",
    "price_deadline",
    "read_bundle",
    "rules_of",
    "settle",
    "write_bundle",
]
