"""The refusals of the metering services. Each has its own code in the API."""

from contracts.common.errors import Refusal


class NotMetered(Refusal):
    code = "not_metered"


class UnknownUnit(Refusal):
    code = "unknown_unit"
